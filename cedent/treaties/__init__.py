"""What a contract does to a distribution, and to years of losses."""
