"""What cover is on offer, and what it costs."""
