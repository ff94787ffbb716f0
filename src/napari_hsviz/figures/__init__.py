"""Figures for papers. Importing any module but `figure` loads matplotlib."""
