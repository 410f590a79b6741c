"""Evaluated programmes, treaties and offers as results."""
