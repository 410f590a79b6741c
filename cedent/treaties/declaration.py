"""What each field of a treaty says of itself, so that no output needs a list of terms."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from cedent.sections import Section

# A "share" is at most 1, and a "ratio" is a multiple of a premium or of a loss. A "flag" is true or
# false, and a "table" has keys. A "scope" names what is covered, and a "basis" what one loss is.
Unit = Literal[
    "amount",
    "share",
    "ratio",
    "number",
    "rank",
    "flag",
    "basis",
    "reinstatements",
    "scope",
    "table",
]
# The structure decides what a treaty pays, the price what it costs, and the placing by whom.
Role = Literal["structure", "price", "placing"]
Percent = Callable[[float], str]  # writes a fraction for some reader

ON_OFFER = "plan's prices"
# The key of the share that is placed. The market is asked for all of a treaty, and answers with it.
PLACED = "share"


@dataclass(frozen=True)
class Term:
    """A term's name for a reader, its unit and its role, and how the outputs show it.

    Attributes:
        by_year: It hands back a part of a year's claims. That belongs to no one claim, so no later
            layer sees it. As a ratio, it is the loss ratio above which it does so.
        erodes: The year's claims use it up. The briefest wording of a treaty leaves it out.
        in_place_of: The key of an amount, which this term states as a share of the subject premium.
        blank: What holds while it is not stated.
        is_rare: The what-if page folds it away.
        meaning: Its entry in the report's glossary.
        trade: Its words for the trade, with {value}, if they are not its label and its value.
        plain: Its words in the board's paper, and so a message of each catalogue. Its field is
            {value}, and those of a table are its keys.
    """

    label: str
    unit: Unit
    role: Role = "structure"
    _: KW_ONLY
    by_year: bool = False
    erodes: bool = False
    in_place_of: str | None = None
    blank: str = "none"
    is_rare: bool = True
    meaning: str = ""
    trade: str = ""
    plain: str = ""

    @property
    def message(self) -> str:
        """Its words for the board: the plain ones, or else its label and its value."""
        return self.plain or (self.label if self.unit == "flag" else f"{self.label} {{value}}")

    @property
    def sets_price(self) -> bool:
        """Whether it is the treaty's own price, without which the plan's prices hold."""
        return self.blank == ON_OFFER


class TableTerm(Section):
    """A term that has keys of its own."""

    def in_words(self, percent: Percent) -> str:
        """Word it as the trade does, with its name."""
        raise NotImplementedError
