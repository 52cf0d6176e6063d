"""Change of fronts and zone lines over time. Retreat is negative."""
