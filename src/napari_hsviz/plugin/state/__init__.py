"""Cubes, pictures, pins and regions, and the project file. Nothing here knows a layer or Qt."""
