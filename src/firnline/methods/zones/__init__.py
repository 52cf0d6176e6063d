"""Glacier zones along a strip, and the lines between them."""
