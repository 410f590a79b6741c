"""What stands under each cover: its premium, where that comes from, and what it buys."""

from collections.abc import Iterator
from typing import NamedTuple

from cedent.explore.answers import Answer
from cedent.explore.draft import Draft, Terms, layer_number
from cedent.report.formats import Formats
from cedent.report.treaty_wording import clause_names
from cedent.results.programmes import LayerResult, TreatyResult
from cedent.treaties.refund_clauses import CLAUSE_KEYS

_STATED = {
    "premium": "as stated",
    "rate": "at the stated rate",
    "commission": "at the stated commission",
    "loading": "at the stated loading",
    "sliding_commission": "at the stated sliding commission",
}


class Caption(NamedTuple):
    """A cover's figures in words, and what the reader must not overlook about its premium."""

    figures: str
    caution: str
    is_set_aside: bool
    stated_for: str | None


def captions(draft: Draft, answer: Answer, formats: Formats) -> Iterator[Caption]:
    """Yield a caption for each cover of a draft."""
    result = answer.what_if.result
    for place, cover in enumerate(draft.covers):
        owner = result if cover.line is None else result.lines[cover.line]
        treaty: TreatyResult | None = owner.stop_loss
        if cover.kind == "layer":
            treaty = owner.layers[layer_number(draft.covers, place)]
        elif cover.kind == "proportional":
            treaty = result.lines[cover.line or ""].proportional
        aside = answer.set_aside[place]
        yield Caption(
            _figures(treaty, answer.keys[place], formats) if treaty else "It cedes nothing.",
            _caution(treaty, aside),
            bool(aside),
            answer.stated_for[place],
        )


def _source(treaty: TreatyResult, keys: Terms) -> str:
    if stated := next((words for key, words in _STATED.items() if key in keys), None):
        return stated
    if treaty.priced_by == "min_rate_on_line":
        return "at the plan's least rate on line"
    is_beyond = treaty.price_basis == "extrapolated"
    return "at the plan's prices" + ", beyond the layers quoted" * is_beyond


def _figures(treaty: TreatyResult, keys: Terms, formats: Formats) -> str:
    if (premium := treaty.ceded_premium) is None or treaty.price is None:
        return f"Expected loss {formats.money(treaty.expected_loss)}"
    whole = [f"Premium {formats.money(premium)} {_source(treaty, keys)}"]
    whole.append(f"expected loss {formats.money(treaty.expected_loss)}")
    price = f"price {formats.money(treaty.price)}"
    if isinstance(treaty, LayerResult):
        if treaty.rate_on_line is not None:
            whole.append(f"rate on line {formats.percent(treaty.rate_on_line)}")
        if treaty.entry_period is not None and treaty.entry_period >= 2:
            whole.append(f"hit every {formats.cell(treaty.entry_period, 'period')} years")
        price += f" for the {formats.percent(treaty.share)} placed" * (treaty.share < 1)
    first, *others = *whole, price
    unbroken = (x.replace(" ", "\N{NO-BREAK SPACE}") for x in others)
    return " \N{MIDDLE DOT} ".join([first, *unbroken])


def _caution(treaty: TreatyResult | None, aside: list[str]) -> str:
    found = []
    if aside:
        clauses = [key for key in aside if key in CLAUSE_KEYS]
        found.append(
            "The premium was stated for other terms, or net of other treaties. It is not used or "
            "saved" + (f", nor is its {clause_names(clauses)}." if clauses else ".")
        )
    if treaty and treaty.priced_by == "nothing":
        found.append(
            "The plan has no price for this cover. State a premium, a commission or a loading."
        )
    return " ".join(found)
