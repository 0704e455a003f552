"""Result files, their journal, and scenario files."""
