"""Gaussian processes: arrays in, arrays out. Nothing here knows of grids or files."""
