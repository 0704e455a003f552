"""Floors that lie above one another, and the flights between them, as one mesh with heights."""
