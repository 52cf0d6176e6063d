"""Schedules and event triggers."""

from firnline import flows as flows  # turns Prefect's telemetry off before it is imported
