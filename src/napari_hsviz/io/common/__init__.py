"""What all formats share: limits, text, metadata, and lazy reading of raw values."""
