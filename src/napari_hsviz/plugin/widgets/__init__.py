"""The dock widgets. They gather settings and show outcomes; the work is done a level up."""
