"""What each field of a treaty says of itself, so that no output needs a list of terms."""

from dataclasses import dataclass
from typing import Literal

# A "share" is at most 1, and a "ratio" is a multiple of a premium or of a loss. A "table" has keys.
Unit = Literal["amount", "share", "ratio", "number", "reinstatements", "scope", "rank", "table"]
# The structure decides what a treaty pays, the price what it costs, and the placing by whom.
Role = Literal["structure", "price", "placing"]


@dataclass(frozen=True)
class Term:
    """A term's name for a reader, its unit and its role.

    A term that is `by_year` hands back a part of a year's claims. That belongs to no one claim, so
    no later layer sees it.
    """

    label: str
    unit: Unit
    role: Role = "structure"
    by_year: bool = False
