"""Stored runs: the archive, comparisons, approval and delivery."""
