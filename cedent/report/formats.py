"""Numbers as the report's readers write them."""

import math
import re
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

Kind = Literal[
    "text", "money", "term", "cents", "percent", "chance", "number", "count", "year", "period"
]
NOTHING = "\N{EN DASH}"
MINUS = "\N{MINUS SIGN}"
_SPACE = "\N{NO-BREAK SPACE}"


@dataclass(frozen=True)
class Formats:
    """Writes numbers in a locale, and amounts in whole units of the currency."""

    locale: str = "en"
    currency: str = ""
    unit: int = 1
    # A book of small amounts, as when its data is kept in millions, is shown with decimals.
    decimals: bool = False
    # How a language shortens amounts from these sizes on, and where it puts the currency.
    large: tuple[tuple[float, str], ...] = (
        (1e9, "{number}bn"),
        (1e6, "{number}m"),
        (1e3, "{number}k"),
    )
    with_currency: str = "{currency} {amount}"
    minus: str = "-"

    @classmethod
    def of(cls, plan: Plan | None, results: Results) -> "Formats":
        """Return the formats of a plan, with decimals if all its amounts are small.

        With no plan the unit is unknown, so no currency is named.
        """
        sizes = [line.expected_loss for line in results.lines.values()]
        sizes += [refund.premium for refund in results.refunds.values()]
        sizes += [reserve.upper for reserve in results.reserves.values()]
        sizes += [x.reserve for x in results.exchange.parties.values()] if results.exchange else []
        return replace(
            cls.for_sizes(plan or Plan(), sizes), currency=results.currency if plan else ""
        )

    @classmethod
    def for_sizes(cls, plan: Plan, sizes: Iterable[float]) -> "Formats":
        """Return the plan's formats, with decimals if even the largest of the sizes is small."""
        small = max(sizes, default=math.inf) * plan.report.unit < 100_000
        return cls(plan.locale, plan.currency, plan.report.unit, small)

    @cached_property
    def _marks(self) -> dict[int, str]:
        # Babel's own formatting takes a pair of Swiss apostrophes for quotes, and drops them.
        group = get_group_symbol(self.locale).replace("'", "\N{RIGHT SINGLE QUOTATION MARK}")
        return {ord(","): group, ord("."): get_decimal_symbol(self.locale), ord("-"): self.minus}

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
            for size, words in self.large:
                if abs(value) >= size:
                    return words.format(number=self.number(value / size, digits)).replace(
                        " ", _SPACE
                    )
        return self.number(value, digits)

    def spoken(self, value: float, digits: int = 3) -> str:
        """Write an amount for a sentence: briefly, and with its currency."""
        words = self.with_currency.replace(" ", _SPACE)
        return words.format(currency=self.currency, amount=self.short(value, digits)).strip()

    def percent(self, value: float, digits: int = 3) -> str:
        """Write a share as a percentage. A near certainty is not rounded to 100 %."""
        if 0 < value < 1e-5:
            return f"<{_SPACE}{self.number(0.001)}{_SPACE}%"
        while 0.5 < value < 1 - 1e-6 and float(f"{value:.{digits}g}") == 1:
            digits += 1  # 99.97 % is not all
        return f"{self.number(round(100 * value, 6), digits)}{_SPACE}%"

    def exact(self, value: float | Decimal, times: int = 1, grouped: bool = False) -> str:
        """Write a multiple of a number with all its digits, so that it can be read back."""
        product = (Decimal(str(value)) * times).normalize()
        return format(product, ",f" if grouped else "f").translate(self._marks)

    def exact_percent(self, value: float | Decimal) -> str:
        """Write a fraction as a percentage that can be read back."""
        return f"{self.exact(value, 100)} %"

    def exact_money(self, value: float) -> str:
        """Write an amount that can be read back. Three decimals would pass for thousands."""
        text = self.exact(value, self.unit, grouped=True)
        return f"{text}0" if self.looks_grouped(text) else text

    def looks_grouped(self, text: str) -> bool:
        """Say whether a reader from another country would take its decimals for thousands."""
        point = re.escape(self._marks[ord(".")])
        return bool(re.fullmatch(rf"[1-9][0-9]{{0,2}}{point}[0-9]{{3}}", text))

    def change(self, old: object, new: object, kind: Kind) -> str:
        """Write by how much a figure has changed: in money, or else in percentage points."""
        if not (isinstance(old, float) and isinstance(new, float)):
            return NOTHING
        size = 0.0 if math.isclose(old, new, rel_tol=1e-9, abs_tol=1e-12) else abs(new - old)
        if kind != "money":
            size = round(100 * size, 3)
        if size == 0:
            return "0"
        points = f"{self.number(size, 3 if size >= 1 else 2)} points"
        return ("+" if new > old else self.minus) + (
            self.money(size) if kind == "money" else points
        )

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
        if kind == "cents":
            return self.fixed(value * self.unit, 2)
        if kind in ("money", "term"):
            return self.money(value, 4 if kind == "money" else 6)
        return self.number(value, 15 if kind == "count" else 4)
