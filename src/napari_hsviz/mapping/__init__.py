"""What all methods share: their declaration, the steps that they fit, and the saved file."""
