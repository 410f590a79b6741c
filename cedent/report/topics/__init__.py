"""The tables and sentences of each of the report's topics."""
