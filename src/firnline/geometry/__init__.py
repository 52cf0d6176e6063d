"""Centerlines, strips, elevation and reprojection."""
