"""Source tables: reading files, importing them, and extracting claims and portfolio."""
