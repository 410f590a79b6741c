"""The queries that extract claims and portfolio."""
