"""Everything that a calculation returns, and that results.json holds."""
