"""What cedent warns of, notes and asks: a kind from one catalogue, and the values that word it."""

from cedent.notices.catalogue import NOTES, SLIPS
from cedent.notices.notice import Notice, Question
from cedent.notices.templates import few

__all__ = ["NOTES", "SLIPS", "Notice", "Question", "few"]
