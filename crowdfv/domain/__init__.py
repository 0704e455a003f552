"""A mesh with rules on it: the site, routes under way, surroundings and counting lines."""
