"""The paper's language: its messages from a Babel catalogue, and its way of writing amounts."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files

from babel import Locale
from babel.lists import format_list
from babel.messages.catalog import Catalog
from babel.messages.pofile import read_po

from cedent.plan import Plan
from cedent.report.formats import MINUS, Formats
from cedent.results.results import Results

_SOURCE = "en"


def N_(message: str) -> str:
    """Mark a message for the catalogues, where it is translated later."""
    return message


@cache
def catalogue(code: str) -> Catalog:
    """Read a language's translations."""
    with files("cedent.templates").joinpath("locales", f"{code}.po").open("rb") as file:
        return read_po(file, abort_invalid=True)


@dataclass(frozen=True)
class Language:
    """A translator, which is called with an English message and the values of its {fields}.

    By custom it is named `_`.
    """

    code: str
    formats: Formats

    @classmethod
    def of(cls, plan: Plan, results: Results) -> "Language":
        """Return the plan's language. Numbers follow it, unless the plan states a locale."""
        code = plan.report.language
        locale = plan.locale if plan.given(["locale"]) else code
        _ = cls(code, formats := Formats.of(plan, results))
        # The fields stay in these messages, for the formats to fill in.
        large = (1e9, _("{number}bn", number="{number}")), (1e6, _("{number}m", number="{number}"))
        words = _("{currency} {amount}", currency="{currency}", amount="{amount}")
        formats = replace(formats, locale=locale, large=large, with_currency=words, minus=MINUS)
        return cls(code, formats)

    def __call__(self, message: str, /, **values: object) -> str:
        return self._filled(self._forms((message,))[0], values)

    def ngettext(self, one: str, many: str, count: int, /, **values: object) -> str:
        """Word a message that depends on a number, which is its field {count}."""
        form = self._forms((one, many))[Locale(self.code).plural_form(count) != "one"]
        return self._filled(form, values | {"count": self.formats.number(count, 15)})

    def _forms(self, english: tuple[str, ...]) -> tuple[str, ...]:
        if self.code == _SOURCE:
            return english
        found = catalogue(self.code)[english[0]].string
        assert found, english
        return (found,) if isinstance(found, str) else tuple(found)

    def _filled(self, message: str, values: dict[str, object]) -> str:
        if self.formats.locale.endswith(("_CH", "_LI")):
            message = message.replace("\N{LATIN SMALL LETTER SHARP S}", "ss")
        for key in (key for key, value in values.items() if str(value).endswith(".")):
            message = message.replace(f"{{{key}}}.", f"{{{key}}}")  # "1,6 Mio." ends a sentence
        return message.format(**values)

    def amount(self, value: float, digits: int = 3) -> str:
        """Write an amount for a reader: 1.6m or 303,000."""
        return self.formats.short(value, digits)

    def money(self, value: float, digits: int = 3) -> str:
        """Write an amount with its currency."""
        return self.formats.spoken(value, digits)

    def percent(self, value: float, digits: int = 3) -> str:
        """Write a share as a percentage."""
        return self.formats.percent(value, digits)

    def listed(self, items: Iterable[str], most: int = 4) -> str:
        """Join names as the language does, and count those beyond the first few."""
        _, names = self, list(dict.fromkeys(items))
        if (more := len(names) - most) > 1:
            names[most:] = [_("{count} more", count=more)]
        return format_list(names, locale="en_GB" if self.code == _SOURCE else self.code)


@dataclass(frozen=True)
class Scale:
    """One unit for all amounts of a table: millions, if its largest calls for them."""

    language: Language
    largest: float

    @property
    def _in_millions(self) -> bool:
        return self.largest * self.language.formats.unit >= 5e6

    def title(self, title: str) -> str:
        """Add the unit to the table's title."""
        _, unit = self.language, self.language.formats.currency
        unit = _("{currency} million", currency=unit).strip() if self._in_millions else unit
        return f"{title} ({unit})" if unit else title

    def __call__(self, value: float | None) -> str | None:
        if value is None:
            return None
        formats = self.language.formats
        if self._in_millions:
            return formats.fixed(value * formats.unit / 1e6, 2)
        return formats.money(value)
