"""Plots, animations, exports and the report."""
