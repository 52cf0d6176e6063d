"""The glacier browser."""
