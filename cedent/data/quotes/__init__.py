"""The quote sheets that reinsurers fill in."""
