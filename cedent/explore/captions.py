"""What stands under each cover: its premium, where that comes from, and what it buys."""

from collections.abc import Iterator
from typing import NamedTuple

from cedent.explore.answers import Answer
from cedent.report.formats import Formats
from cedent.report.treaty_wording import clause_names
from cedent.results.programmes import LayerResult, TreatyResult
from cedent.treaties.refund_clauses import CLAUSE_KEYS


class Caption(NamedTuple):
    """A cover's figures in words, and what the reader must not overlook about its premium."""

    figures: str
    caution: str
    is_set_aside: bool
    stated_for: str | None


def captions(answer: Answer, formats: Formats) -> Iterator[Caption]:
    """Yield a caption for each cover of a draft."""
    treaties = {x.id: x for x in answer.what_if.result.treaties}
    for key, aside, basis in zip(answer.ids, answer.set_aside, answer.stated_for, strict=True):
        figures = _figures(treaties[key], formats) if key in treaties else "It cedes nothing."
        yield Caption(figures, _caution(treaties.get(key), aside), bool(aside), basis)


def _source(treaty: TreatyResult) -> str:
    terms = treaty.treaty
    for key in terms.given(["sliding_commission", *terms.given_price, "loading"]):
        return "as stated" if key == "premium" else f"at the stated {terms.declared()[key].label}"
    if treaty.priced_by == "min_rate_on_line":
        return "at the plan's least rate on line"
    is_beyond = treaty.price_basis == "extrapolated"
    return "at the plan's prices" + ", beyond the layers quoted" * is_beyond


def _figures(treaty: TreatyResult, formats: Formats) -> str:
    if (premium := treaty.ceded_premium) is None or treaty.price is None:
        return f"Expected loss {formats.money(treaty.expected_loss)}"
    whole = [f"Premium {formats.money(premium)} {_source(treaty)}"]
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
