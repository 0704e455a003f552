"""Linear systems, Newton's method and searches in one variable."""
