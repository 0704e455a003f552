"""The way to the exits."""
