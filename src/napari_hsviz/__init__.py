"""Faithful color pictures of hyperspectral cubes."""
