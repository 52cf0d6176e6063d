"""Content-keyed rasters on any fsspec URL."""
