"""Placing a programme: the firm order, signing its lines down, and the record of it."""
