"""Settling a treaty year: what the placed treaties make of the claims that were recorded."""
