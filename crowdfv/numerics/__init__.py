"""Compiled loops and solvers on plain arrays. Nothing here knows of FiPy, files or crowds."""
