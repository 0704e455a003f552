"""The flux of a walking crowd, `area * (w.n) * min(sending upwind, receiving downwind)`, and its steps."""
