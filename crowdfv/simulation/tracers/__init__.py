"""Tracers: points that move with the crowd, and the tracks that they leave."""
