"""Prefect tasks: load, call a method, cache."""
