"""Doubts about the data and the fits: the questions and the warnings."""
