"""Numbers as they are typed into the page: in the plan's locale, and in whole currency units.

What `Formats` writes exactly is read back to the last bit.
What could be read in two ways is refused.
"""

import re
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

from babel.numbers import get_decimal_symbol, get_group_symbol

from cedent.errors import InputError
from cedent.report.formats import Formats

_SUFFIXES = {"": 1, "k": 10**3, "m": 10**6, "bn": 10**9}
_APOSTROPHES = "'\N{RIGHT SINGLE QUOTATION MARK}"
_LARGEST = 10**18
_DOUBTFUL_RATIO = 10


class EntryError(InputError):
    """An entry cannot be used. The message is shown at its field."""


@dataclass(frozen=True)
class Entries:
    """Reads the figures of the page's fields."""

    formats: Formats

    @cached_property
    def _point(self) -> str:
        return get_decimal_symbol(self.formats.locale)

    @cached_property
    def _group(self) -> str:
        return get_group_symbol(self.formats.locale)

    def _read(self, text: str, example: str, grouped: bool = False) -> Decimal:
        point, group = re.escape(self._point), rf"[\s{_APOSTROPHES}{re.escape(self._group)}]"
        whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+" if grouped else "[0-9]+"
        if re.match("[-\N{MINUS SIGN}]", text):
            raise EntryError("This cannot be negative.")
        if not (found := re.fullmatch(rf"({whole})(?:{point}([0-9]+))?(e-?[0-9]{{1,2}})?", text)):
            raise EntryError(f"Write this like {example}.")
        return Decimal(f"{re.sub('[^0-9]', '', found[1])}.{found[2] or 0}{found[3] or ''}")

    def amount(self, text: str) -> float:
        """Read an amount such as 2,500,000 or 2.5m, and return it in the unit of the plan."""
        text = text.strip().lower()
        suffix = next((x for x in _SUFFIXES if x and text.endswith(x)), "")
        digits = text.removesuffix(suffix).strip()
        example = f"{self.formats.exact(2_500_000, grouped=True)} or 2{self._point}5m"
        if not suffix and self.formats.looks_grouped(digits):
            raise EntryError(
                f"{digits} can be read in two ways. Write {digits.replace(self._point, '')} for "
                f"thousands, or {digits}0 for decimals."
            )
        value = self._read(digits, example, grouped=not suffix) * _SUFFIXES[suffix]
        if value > _LARGEST:
            raise EntryError("This amount is too large.")
        return float(value / self.formats.unit)

    def with_unit(self, message: str) -> str:
        """Say which unit a message about the plan is in, unless that is the unit of the fields."""
        if self.formats.unit == 1 or not re.search("[0-9]", message):
            return message
        unit = self.formats.exact_money(1.0)
        return f"{message} Any amounts here are in units of {unit}, as in the plan."

    def share(self, text: str, most: float = 1.0, doubtful: float = 1.0) -> float:
        """Read a percentage as a fraction. Up to `doubtful`, it needs its sign."""
        digits = text.strip().removesuffix("%").strip()
        value = self._read(digits, f"12{self._point}5 %")
        if 0 < value <= doubtful and "%" not in text:
            raise EntryError(
                f"{digits} can be read in two ways. Write {self.formats.exact_percent(value)} or "
                f"{digits} %."
            )
        if value > 100 * most:
            raise EntryError(f"This can be {self.formats.exact_percent(most)} at most.")
        return float(value / 100)

    def ratio(self, text: str, most: float) -> float:
        """Read a percentage that may exceed 100 %. Without its sign, 2 could mean twice."""
        return self.share(text, most, doubtful=_DOUBTFUL_RATIO)

    def number(self, text: str) -> float:
        """Read a number that has no unit. A whole one is an int, as counts must be."""
        value = self._read(text.strip().lower(), f"3 or 2{self._point}5")
        return int(value) if value == int(value) <= _LARGEST else float(value)

    def written(self, unit: str, value: float) -> str:
        """Write an amount, a share, a ratio or a number as it is read here."""
        if unit == "amount":
            return self.formats.exact_money(value)
        is_percent = unit in ("share", "ratio")
        return self.formats.exact_percent(value) if is_percent else self.formats.exact(value)
