"""The FiPy terms, one a file, each with its operator on plain arrays."""
