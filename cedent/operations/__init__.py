"""Stored runs, and how they reach their readers."""
