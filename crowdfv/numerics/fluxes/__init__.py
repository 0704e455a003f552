"""Fluxes through faces, one a file, and the conservative update."""
