"""Scenes with known truth, for the demos and the tests."""
