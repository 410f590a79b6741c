"""How the report looks."""

import re
from typing import Annotated, Literal

from babel import Locale, UnknownLocaleError
from pydantic import AfterValidator

from cedent.sections import Name, PlanFile, Section


def known_locale(name: str) -> str:
    """Return a locale in Babel's spelling, or refuse an unknown one."""
    try:
        return str(Locale.parse(name.replace("-", "_")))
    except (UnknownLocaleError, ValueError):
        raise ValueError("is no known locale. Write one like en_GB, de_CH or fr_FR.") from None


def _hex_colour(text: str) -> str:
    if not re.fullmatch(r"#[0-9a-fA-F]{6}", text):
        raise ValueError('is no colour. Write six hexadecimal digits, like "#17466e".')
    return text


class ReportPlan(Section):
    """The report's name, look, unit and language."""

    company: Name | None = None
    logo: PlanFile | None = None
    colour: Annotated[str, AfterValidator(_hex_colour)] = "#17466e"
    templates: PlanFile | None = None
    # What one unit of the data and the plan is in the currency.
    unit: Literal[1, 1000, 1_000_000] = 1
    language: Literal["en", "de", "fr"] = "en"  # of the board's paper and the mail
    pdf_engine: Literal["plutoprint", "weasyprint"] | None = None
