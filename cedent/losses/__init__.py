"""Distributions of claim counts and claim sizes, and the book that they add up to."""
