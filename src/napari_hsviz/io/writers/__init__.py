"""One module per format that `export` writes."""
