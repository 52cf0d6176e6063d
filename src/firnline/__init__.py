"""Satellite archives in, a glacier database out."""
