"""Loading files into the plan's database."""
