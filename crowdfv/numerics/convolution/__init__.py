"""Averages of a field around each cell."""
