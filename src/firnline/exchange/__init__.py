"""Users' tables and vector files, in and out."""
