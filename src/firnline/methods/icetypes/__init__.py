"""Ice types from radar and polygons with class lists (Ochilov 2012)."""
