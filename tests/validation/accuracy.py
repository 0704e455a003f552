"""The error of a default run in ordinary rooms, and the choice of exits."""

SIZES = (0.5, 0.25, 0.125)
