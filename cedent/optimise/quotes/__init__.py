"""The choice among the quotes on the table."""
