"""Our own methods, which train a small network on the colors that the screen will show."""
