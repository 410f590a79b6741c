"""Numbers as the report's readers write them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from typing import Literal

from babel.numbers import get_decimal_symbol, get_group_symbol

from cedent.notices.notice import Said, worded
from cedent.notices.templates import Style
from cedent.plan import Plan
from cedent.results.results import Results

Kind = Literal["text", "money", "term", "percent", "chance", "number", "count", "year", "period"]
NOTHING = "\N{EN DASH}"
_SPACE = "\N{NO-BREAK SPACE}"
_SUFFIXES = ((1e9, "bn"), (1e6, "m"), (1e3, "k"))


@dataclass(frozen=True)
class Formats:
    """Writes numbers in a locale, and amounts in whole units of the currency."""

    locale: str = "en"
    currency: str = ""
    unit: int = 1
    # A book of small amounts, as when its data is kept in millions, is shown with decimals.
    decimals: bool = False

    @classmethod
    def of(cls, plan: Plan, results: Results) -> "Formats":
        """Return the formats of a plan, with decimals if all its amounts are small."""
        sizes = [line.expected_loss for line in results.lines.values()]
        sizes += [refund.premium for refund in results.refunds.values()]
        sizes += [reserve.upper for reserve in results.reserves.values()]
        sizes += [x.reserve for x in results.exchange.parties.values()] if results.exchange else []
        return replace(cls.for_sizes(plan, sizes), currency=results.currency)

    @classmethod
    def for_sizes(cls, plan: Plan, sizes: Iterable[float]) -> "Formats":
        """Return the plan's formats, with decimals if even the largest of the sizes is small."""
        small = max(sizes, default=math.inf) * plan.report.unit < 100_000
        return cls(plan.locale, plan.currency, plan.report.unit, small)

    @cached_property
    def _marks(self) -> dict[int, str]:
        # Babel's own formatting takes a pair of Swiss apostrophes for quotes, and drops them.
        group = get_group_symbol(self.locale).replace("'", "\N{RIGHT SINGLE QUOTATION MARK}")
        return {ord(","): group, ord("."): get_decimal_symbol(self.locale)}

    def number(self, value: float, digits: int = 4) -> str:
        """Write a number to so many significant digits."""
        if value and not 1e-6 <= abs(value) < 1e15:
            return f"{value:.3g}".translate(self._marks)
        return f"{Decimal(f'{value + 0.0:.{digits}g}'):,f}".translate(self._marks)

    def fixed(self, value: float, decimals: int) -> str:
        """Write a number with so many decimals."""
        return f"{round(value, decimals) + 0.0:,.{decimals}f}".translate(self._marks)

    def money(self, value: float, digits: int = 4) -> str:
        """Write an amount in full, such as 9,400,000."""
        value *= self.unit
        if self.decimals and (abs(value) >= 1 or abs(value) < 1e-6):
            return self.fixed(value, 2)
        if self.decimals:
            return self.number(value, 3)
        return self.number(round(value), digits)

    def short(self, value: float, digits: int = 3) -> str:
        """Write an amount briefly, such as 9.4m or 625k."""
        value = float(f"{value * self.unit:.{digits}g}")
        if not self.decimals:
            for size, suffix in _SUFFIXES:
                if abs(value) >= size:
                    return self.number(value / size, digits) + suffix
        return self.number(value, digits)

    def spoken(self, value: float) -> str:
        """Write an amount for a sentence: briefly, and with its currency."""
        return f"{self.currency}{_SPACE}{self.short(value)}".strip()

    def percent(self, value: float, digits: int = 3) -> str:
        """Write a share as a percentage. A near certainty is not rounded to 100 %."""
        if 0 < value < 1e-5:
            return f"<{_SPACE}{self.number(0.001)}{_SPACE}%"
        while 0.5 < value < 1 - 1e-6 and float(f"{value:.{digits}g}") == 1:
            digits += 1  # 99.97 % is not all
        return f"{self.number(round(100 * value, 6), digits)}{_SPACE}%"

    def message(self, warning: Said) -> str:
        """Write a warning's message with this locale's numbers. Amounts stay in the data's unit."""

        def amount(value: float) -> str:
            return "unlimited" if math.isinf(value) else self.number(value)

        def figure(text: str) -> str:
            return text.translate(self._marks).replace("%", f"{_SPACE}%")

        return worded(warning, Style(amount, figure))

    def cell(self, value: object, kind: Kind) -> str:
        """Write a table's cell according to the kind of its figure."""
        if value is None:
            return NOTHING
        if kind in ("text", "year") or not isinstance(value, int | float):
            return str(value)
        if kind == "period":
            return f">{_SPACE}{self.number(1e5)}" if value > 1e5 else self.number(value, 3)
        if kind in ("percent", "chance"):  # too rare to be computed is not impossible
            return self.percent(value if kind == "percent" else max(value, 1e-9))
        if kind in ("money", "term"):
            return self.money(value, 4 if kind == "money" else 6)
        return self.number(value, 15 if kind == "count" else 4)
