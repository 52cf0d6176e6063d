"""Checks the database against references that people drew."""
