"""Co-registration to a reference image or to control points (Arigony-Neto 2006, 5.3.3 and 6.3.1)."""
