"""The science: arrays and geometries in and out, no input or output."""
