"""The glacier browser, its review queue, and OGC API Features."""
