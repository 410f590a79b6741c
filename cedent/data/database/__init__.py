"""Reading the plan's tables from its database."""
