"""From the reinsurers' answers on quote sheets to the plan's offers."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from cedent.data.quotes.layout import amounts_times
from cedent.data.quotes.rows import QuoteRow, read_answers
from cedent.errors import DataError, about
from cedent.notices import Notice, few
from cedent.plan import Plan
from cedent.plan.load import plan_from
from cedent.sections import tables_of
from cedent.treaties.declaration import PLACED
from cedent.treaties.programme import Programme
from cedent.treaties.treaty import Proportional

_SEVERAL = "several reinsurers"
_PRICES = ("premium", "rate", "commission")
_HAIR = 1e-9
Key = TypeVar("Key")


def with_quote_sheets(plan: Plan) -> tuple[Plan, list[QuoteRow], list[Notice]]:
    """Return the plan with the offers of `market.quotes` among its own, their rows and warnings."""
    if not plan.market.quotes:
        return plan, [], []
    with about("market.quotes"):
        answers = [x for path in plan.market.quotes for x in read_answers(path, plan)]
        spelt = {x.casefold(): x for x in (*(x.reinsurer for x in answers), *plan.reinsurers)}
        answers = [replace(x, reinsurer=spelt[x.reinsurer.casefold()]) for x in answers]
        _require_consistent(answers)
        values = tables_of(plan)
        del values["market"]["quotes"]
        quoted = _grouped((x for x in answers if x.treaty), lambda x: (x.cover, x.option))
        for (name, option), own in quoted.items():
            offers = []
            for who, parts in _placings(own):
                offers.append({"name": f"{option}: {who}"[:200], **_offer(parts, plan)})
            if offers:
                new: dict[str, Any] = {"line": own[0].line, "offers": []}
                cover = values.setdefault("quotes", {}).setdefault(name, new)
                if cover.get("line") != own[0].line:
                    raise DataError(
                        f"{own[0].place}: quotes.{name} is for another line. Rename it."
                    )
                cover["offers"] += offers
        merged = plan_from(values, plan.folder, "the plan with these quotes", plan.stem)
    return merged, answers, list(_cautions(answers, plan))


def _grouped(
    answers: Iterable[QuoteRow], key: Callable[[QuoteRow], Key]
) -> dict[Key, list[QuoteRow]]:
    found: dict[Key, list[QuoteRow]] = {}
    for answer in answers:
        found.setdefault(key(answer), []).append(answer)
    return found


def _require_consistent(answers: Sequence[QuoteRow]) -> None:
    """Refuse two answers to one question, and a cover whose rows do not belong together."""

    def question(x: QuoteRow) -> object:
        return x.cover, x.option, x.layer, x.reinsurer

    for first, second, *_ in (x for x in _grouped(answers, question).values() if x[1:]):
        raise DataError(
            f"{second.place}: {first.reinsurer} has answered this in {first.place} too. Keep the "
            "answer that holds, or give one of them another Option or Layer."
        )
    for first, *others in _grouped(answers, lambda x: x.cover).values():
        for other in (x for x in others if (x.line, x.kind) != (first.line, first.kind)):
            raise DataError(
                f"{other.place}: has the Cover of {first.place}, but another Line or Treaty. "
                "Correct that."
            )
    for first, *others in _grouped(answers, lambda x: (x.cover, x.option)).values():
        for other in (x for x in others if x.net_of != first.net_of):
            raise DataError(
                f"{other.place}: is net of another proportional treaty than {first.place}. Give it "
                "an Option of its own."
            )


def _placings(answers: Sequence[QuoteRow]) -> Iterator[tuple[str, list[QuoteRow]]]:
    """Yield each reinsurer's answers on one option, and then the best lines of all together."""
    yield from _grouped(answers, lambda x: x.reinsurer).items()
    best: list[QuoteRow] = []
    for layer in _grouped(answers, lambda x: x.layer).values():
        # Only like terms can share a treaty. The wording that fills most counts, then the cheaper.
        wordings = _grouped(layer, _wording).values()
        filled = min(
            map(_filled, wordings),
            key=lambda own: (
                -round(sum(x.share for x in own), 9),
                sum(x.share * _cost(x) for x in own),
            ),
        )
        best += [] if any(filled[0].quoted.overlaps(x.quoted) for x in best) else filled
    if len({x.reinsurer for x in best}) > 1:
        yield _SEVERAL, best


def _wording(row: QuoteRow) -> object:
    """Return a value that quotes share just if they differ in nothing but their premium."""
    treaty = row.quoted
    clauses = treaty.given(key for key in treaty.declared("price") if key not in _PRICES)
    return (
        treaty.structure(),
        *treaty.given(_PRICES),
        repr([(key, getattr(treaty, key)) for key in clauses]),
    )


def _cost(row: QuoteRow) -> float:
    terms = row.quoted.stated
    return float(terms.get("premium") or terms.get("rate") or -terms.get("commission", 0.0))


def _filled(alike: Sequence[QuoteRow]) -> list[QuoteRow]:
    """Take the cheapest shares of one treaty, until it is full."""
    found, left = list[QuoteRow](), 1.0
    for x in sorted(alike, key=_cost):
        found += [replace(x, share=round(min(x.share, left), 12))] * (left > _HAIR)
        left -= x.share
    return found


def _offer(parts: Sequence[QuoteRow], plan: Plan) -> dict[str, Any]:
    """Write an offer. Reinsurers who share a treaty each keep their own price for their share."""
    treaties, first = [], parts[0]
    for same in _grouped(parts, lambda x: x.layer).values():
        share, treaty = round(sum(x.share for x in same), 12), same[0].quoted
        terms: dict[str, Any] = {PLACED: share}
        if isinstance(treaty, Proportional) and treaty.surplus_line is None:
            # A part of a quota share is a smaller one, whose amounts are smaller in proportion.
            further = {key: x for key, x in treaty.stated.items() if key not in treaty.SIZE}
            terms = amounts_times(treaty.kind, further, share)
            terms["retained_share"] = round(1 - share * (1 - treaty.retained_share), 12)
        for key in treaty.given(_PRICES):
            terms[key] = sum(x.share * getattr(x.quoted, key) for x in same) / share
        if plan.reinsurers:
            known = (x for x in same if x.reinsurer in plan.reinsurers)
            terms["panel"] = {x.reinsurer: x.share / share for x in known}
        treaties.append(treaty.changed(**terms))
    keys = Programme(tuple(treaties)).written()
    basis = {"net_of": first.net_of} if first.line and first.kind != "proportional" else {}
    return (keys["lines"][first.line] if first.line else keys) | basis


def _cautions(answers: Sequence[QuoteRow], plan: Plan) -> Iterator[Notice]:
    declined = _grouped((x for x in answers if not x.treaty), lambda x: x.reinsurer)
    for name, own in declined.items():
        asked = dict.fromkeys((x.cover, x.option, x.layer) for x in own)
        yield Notice("quote_declined", name, covers=[*asked])
    for name, own in _grouped(answers, lambda x: x.reinsurer).items():
        if said := dict.fromkeys((x.remarks, x.cover) for x in own if x.remarks and x.treaty):
            yield Notice("quote_remarks", name, remarks=few(said, 100))
    unknown = dict.fromkeys(
        x.reinsurer for x in answers if x.treaty and x.reinsurer not in plan.reinsurers
    )
    if plan.reinsurers and unknown:
        yield Notice("default_left_out.unrated", reinsurers=[*unknown])
