"""Gradients, averages and neighbours on a mesh of plain arrays."""
