"""One module per format. `variables` and `containers` serve all files of named arrays."""
