"""The tables of catastrophe models."""
