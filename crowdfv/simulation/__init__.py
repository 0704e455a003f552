"""The scenario, the one time loop, the head count and the result."""
