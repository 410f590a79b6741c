"""Numbers as they are typed into the page: in the plan's locale, and in whole currency units.

What is written here is read back to the last bit. What could be read in two ways is refused.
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
_MOST_REINSTATEMENTS = 100


class EntryError(InputError):
    """An entry cannot be used. The message is shown at its field."""


@dataclass(frozen=True)
class Entries:
    """Reads and writes the texts of the page's fields."""

    formats: Formats

    @cached_property
    def _point(self) -> str:
        return get_decimal_symbol(self.formats.locale)

    @cached_property
    def _group(self) -> str:
        return get_group_symbol(self.formats.locale)

    def _written(self, value: Decimal, grouped: bool = False) -> str:
        text = format(value.normalize(), ",f" if grouped else "f")
        return text.translate({ord(","): self._group, ord("."): self._point})

    def _read(self, text: str, example: str, grouped: bool = False) -> Decimal:
        point, group = re.escape(self._point), rf"[\s{_APOSTROPHES}{re.escape(self._group)}]"
        whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+" if grouped else "[0-9]+"
        if re.match("[-\N{MINUS SIGN}]", text):
            raise EntryError("This cannot be negative.")
        if not (found := re.fullmatch(rf"({whole})(?:{point}([0-9]+))?(e-?[0-9]{{1,2}})?", text)):
            raise EntryError(f"Write this like {example}.")
        return Decimal(f"{re.sub('[^0-9]', '', found[1])}.{found[2] or 0}{found[3] or ''}")

    def _looks_grouped(self, text: str) -> bool:
        """Say whether a reader from another country would take its decimals for thousands."""
        return bool(re.fullmatch(rf"[1-9][0-9]{{0,2}}{re.escape(self._point)}[0-9]{{3}}", text))

    def amount(self, text: str) -> float:
        """Read an amount such as 2,500,000 or 2.5m, and return it in the unit of the plan."""
        text = text.strip().lower()
        suffix = next((x for x in _SUFFIXES if x and text.endswith(x)), "")
        digits = text.removesuffix(suffix).strip()
        example = f"{self._written(Decimal(2_500_000), True)} or 2{self._point}5m"
        if not suffix and self._looks_grouped(digits):
            raise EntryError(
                f"{digits} can be read in two ways. Write {digits.replace(self._point, '')} for "
                f"thousands, or {digits}0 for decimals."
            )
        value = self._read(digits, example, grouped=not suffix) * _SUFFIXES[suffix]
        if value > _LARGEST:
            raise EntryError("This amount is too large.")
        return float(value / self.formats.unit)

    def of_amount(self, value: float) -> str:
        """Write an amount of the plan in whole currency units, with all its digits."""
        text = self._written(Decimal(repr(value)) * self.formats.unit, grouped=True)
        return text + "0" * self._looks_grouped(text)

    def with_unit(self, message: str) -> str:
        """Say which unit a message about the plan is in, unless that is the unit of the fields."""
        if self.formats.unit == 1 or not re.search("[0-9]", message):
            return message
        return f"{message} Any amounts here are in units of {self.of_amount(1.0)}, as in the plan."

    def share(self, text: str, most: float = 1.0) -> float:
        """Read a percentage as a fraction. Up to 1, it needs its sign."""
        digits = text.strip().removesuffix("%").strip()
        value = self._read(digits, f"12{self._point}5 %")
        if 0 < value <= 1 and "%" not in text:
            raise EntryError(
                f"{digits} can be read in two ways. Write {self._written(100 * value)} % or "
                f"{digits} %."
            )
        if value > 100 * most:
            raise EntryError(f"This can be {self.of_share(most)} at most.")
        return float(value / 100)

    def of_share(self, value: float) -> str:
        """Write a fraction as a percentage, with all its digits."""
        return f"{self._written(100 * Decimal(repr(value)))} %"

    def number(self, text: str) -> float:
        """Read a number that has no unit."""
        return float(self._read(text.strip().lower(), f"3 or 2{self._point}5"))

    def of_number(self, value: float) -> str:
        """Write a number that has no unit, with all its digits."""
        return self._written(Decimal(repr(value)))

    def reinstatements(self, text: str) -> list[float]:
        """Read "none", "2 at 100 %" or "0 %; 100 %" as the premium rate of each reinstatement."""
        if (text := text.strip().lower()) in ("none", "0"):
            return []
        rates: list[float] = []
        for part in text.split(";"):
            found = re.fullmatch(r"(?:([1-9][0-9]{0,2})\s*(?:at|@))?([^%]+%)", part.strip())
            if not found:
                raise EntryError(
                    'Write their number and premium, like "2 at 100 %" or "0 %; 100 %", or "none".'
                )
            rates += [self.share(found[2], most=10)] * int(found[1] or 1)
        if len(rates) > _MOST_REINSTATEMENTS:
            raise EntryError(f"There can be {_MOST_REINSTATEMENTS} at most.")
        return rates

    def of_reinstatements(self, rates: list[float]) -> str:
        """Write the premium rates of a layer's reinstatements."""
        if len(set(rates)) == 1:
            return f"{len(rates)} at {self.of_share(rates[0])}"
        return "; ".join(map(self.of_share, rates)) or "none"
