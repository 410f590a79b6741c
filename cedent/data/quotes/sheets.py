"""From the reinsurers' answers on quote sheets to the plan's offers."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from cedent.data.quotes.layout import EXCESS_OF_LOSS, PROPORTIONAL
from cedent.data.quotes.rows import Answer, read_answers, treaty_keys
from cedent.errors import DataError, about
from cedent.notices import Notice, few
from cedent.plan import Plan
from cedent.plan.load import plan_from
from cedent.sections import tables_of

_SEVERAL = "several reinsurers"
_PRICES = ("premium", "commission")
_HAIR = 1e-9
Key = TypeVar("Key")


def with_quote_sheets(plan: Plan) -> tuple[Plan, list[Notice]]:
    """Return the plan with the offers of `market.quotes` among its own, and what else they say."""
    if not plan.market.quotes:
        return plan, []
    with about("market.quotes"):
        answers = [x for path in plan.market.quotes for x in read_answers(path, plan)]
        spelt = {x.casefold(): x for x in (*(x.reinsurer for x in answers), *plan.reinsurers)}
        answers = [replace(x, reinsurer=spelt[x.reinsurer.casefold()]) for x in answers]
        _require_consistent(answers)
        values, unvalued = tables_of(plan), list[str]()
        del values["market"]["quotes"]
        quoted = _grouped((x for x in answers if x.terms), lambda x: (x.cover, x.option))
        for (name, option), own in quoted.items():
            offers = []
            for who, parts in _placings(own):
                if "surplus_line" in parts[0].terms and sum(x.share for x in parts) < 1 - _HAIR:
                    unvalued += [f"{who} for {name}"] * (who != _SEVERAL)
                else:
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
    return merged, list(_cautions(answers, unvalued, plan))


def _grouped(answers: Iterable[Answer], key: Callable[[Answer], Key]) -> dict[Key, list[Answer]]:
    found: dict[Key, list[Answer]] = {}
    for answer in answers:
        found.setdefault(key(answer), []).append(answer)
    return found


def _require_consistent(answers: Sequence[Answer]) -> None:
    """Refuse two answers to one question, and a cover whose rows do not belong together."""

    def question(x: Answer) -> object:
        return x.cover, x.option, x.layer * (x.treaty == EXCESS_OF_LOSS), x.reinsurer

    for first, second, *_ in (x for x in _grouped(answers, question).values() if x[1:]):
        raise DataError(
            f"{second.place}: {first.reinsurer} has answered this in {first.place} too. Keep the "
            "answer that holds, or give one of them another Option or Layer."
        )
    for first, *others in _grouped(answers, lambda x: x.cover).values():
        for other in (x for x in others if (x.line, x.treaty) != (first.line, first.treaty)):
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


def _placings(answers: Sequence[Answer]) -> Iterator[tuple[str, list[Answer]]]:
    """Yield each reinsurer's answers on one option, and then the best lines of all together."""
    yield from _grouped(answers, lambda x: x.reinsurer).items()
    best: list[Answer] = []
    for layer in _grouped(answers, lambda x: x.layer * (x.treaty == EXCESS_OF_LOSS)).values():
        # Only like terms can share a treaty. The wording that fills most counts, then the cheaper.
        wordings = _grouped(layer, lambda x: str({**x.terms, **dict.fromkeys(_PRICES)})).values()
        filled = min(
            map(_filled, wordings),
            key=lambda own: (
                -round(sum(x.share for x in own), 9),
                sum(x.share * _cost(x) for x in own),
            ),
        )
        best += [] if any(_overlap(filled[0], x) for x in best) else filled
    if len({x.reinsurer for x in best}) > 1:
        yield _SEVERAL, best


def _cost(answer: Answer) -> float:
    return float(answer.terms.get("premium") or -answer.terms["commission"])


def _filled(alike: Sequence[Answer]) -> list[Answer]:
    """Take the cheapest shares of one treaty, until it is full."""
    found, left = list[Answer](), 1.0
    for x in sorted(alike, key=_cost):
        found += [replace(x, share=round(min(x.share, left), 12))] * (left > _HAIR)
        left -= x.share
    return found


def _overlap(a: Answer, b: Answer) -> bool:
    tops = (x.terms["priority"] + x.terms.get("limit", math.inf) for x in (a, b))
    is_alike = all(a.terms.get(key) == b.terms.get(key) for key in ("peril", "inuring", "members"))
    return is_alike and max(a.terms["priority"], b.terms["priority"]) < min(tops) * (1 - _HAIR)


def _offer(parts: Sequence[Answer], plan: Plan) -> dict[str, Any]:
    """Write an offer. Reinsurers who share a treaty each keep their own price for their share."""
    treaties = []
    for same in _grouped(parts, lambda x: x.layer * (x.treaty == EXCESS_OF_LOSS)).values():
        share, terms = round(sum(x.share for x in same), 12), dict(same[0].terms)
        for key in terms.keys() & _PRICES:
            terms[key] = sum(x.share * x.terms[key] for x in same) / share
        if same[0].treaty != PROPORTIONAL:
            terms["share"] = share
        elif share < 1:
            terms["retained_share"] = round(1 - share * (1 - terms["retained_share"]), 12)
            terms |= {"event_limit": share * terms["event_limit"]} if "event_limit" in terms else {}
        if plan.reinsurers:
            known = (x for x in same if x.reinsurer in plan.reinsurers)
            terms["panel"] = {x.reinsurer: x.share / share for x in known}
        treaties.append(terms)
    first = parts[0]
    basis = {"net_of": first.net_of} if first.line and first.treaty != PROPORTIONAL else {}
    return treaty_keys(first.treaty, treaties) | basis


def _cautions(answers: Sequence[Answer], unvalued: Sequence[str], plan: Plan) -> Iterator[Notice]:
    declined = _grouped((x for x in answers if not x.terms), lambda x: x.reinsurer)
    for name, own in declined.items():
        asked = dict.fromkeys((x.cover, x.option, x.layer) for x in own)
        yield Notice("quote_declined", name, covers=[*asked])
    for name, own in _grouped(answers, lambda x: x.reinsurer).items():
        if said := dict.fromkeys((x.remarks, x.cover) for x in own if x.remarks and x.terms):
            yield Notice("quote_remarks", name, remarks=few(said, 100))
    unknown = dict.fromkeys(
        x.reinsurer for x in answers if x.terms and x.reinsurer not in plan.reinsurers
    )
    if plan.reinsurers and unknown:
        yield Notice("default_left_out.unrated", reinsurers=[*unknown])
    if unvalued:
        yield Notice("quote_not_valued", "best_quotes", reinsurers=unvalued)
