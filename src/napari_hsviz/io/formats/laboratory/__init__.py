"""Thin adapters over the libraries that read the files of laboratories and observatories."""
