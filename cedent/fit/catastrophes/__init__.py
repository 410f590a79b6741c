"""Catastrophe models' tables as perils, blended and joined by their events."""
