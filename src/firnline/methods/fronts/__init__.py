"""Calving fronts on strips."""
