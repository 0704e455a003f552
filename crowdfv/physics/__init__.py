"""Small frozen values: diagrams, routes, kernels, boundaries and crowds."""
