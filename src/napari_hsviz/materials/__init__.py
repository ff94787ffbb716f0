"""What is in a scene: its materials, and the legend that lists them."""
