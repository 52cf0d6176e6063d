"""Snow, ice and cloud over a whole glacier."""
