"""Elevation from the shading of snow, tied to control (Bindschadler and Vornberger 1994)."""
