"""Schedules and event triggers."""
