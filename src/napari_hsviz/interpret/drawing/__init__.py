"""The parts of a figure. Importing any of them loads matplotlib."""
