"""The limit of active ice from radar texture (Short 1999)."""
