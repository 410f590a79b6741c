"""The search among treaties that can be placed."""
