"""One module a product family: files in, a calibrated lazy scene out."""
