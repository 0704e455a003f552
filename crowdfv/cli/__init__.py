"""Scenario files and commands, thin over the library."""
