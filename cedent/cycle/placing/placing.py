"""Recording what was bought: from the lines that reinsurers wrote, or as a programme stands."""

import math
import tomllib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from cedent.cycle.placing.order import Order, Orders
from cedent.cycle.placing.record import placement
from cedent.cycle.placing.signing import signed_down
from cedent.cycle.rolling.text import programme_toml, rewritten
from cedent.cycle.settlement.settling import placed_year, store_placement, to_settle
from cedent.data.quotes.rows import QuoteRow, read_answers
from cedent.errors import DataError, InputError, PlanError
from cedent.outputs import replace_text
from cedent.plan import Plan, load_plan
from cedent.plan.load import plan_from, read_plan_text
from cedent.plan.programmes import PLACED_PROGRAMME, name_of
from cedent.progress import Progress, silent
from cedent.treaties.declaration import PLACED
from cedent.treaties.programme import Programme
from cedent.treaties.treaty import StopLoss, Treaty
from cedent.words import listed

_DIGITS = 9  # of a share, so that a part of a thousand million is right to the unit


class Line(NamedTuple):
    """One reinsurer's line on one treaty."""

    treaty: Treaty
    reinsurer: str
    written: float
    signed: float


class Placed(NamedTuple):
    """What was recorded, the lines that it came from, and what the buyer must be told."""

    year: int
    source: str  # the programme that was ordered
    programme: Programme
    lines: list[Line]
    remarks: list[str]


def place(
    path: Path, sheets: Sequence[Path] = (), name: str | None = None, progress: Progress = silent
) -> Placed:
    """Sign the sheets' lines down, and add [programmes.placed] to the plan and to the archive."""
    plan, text = load_plan(path), read_plan_text(path, "PLAN")
    orders, remarks, lines = Orders(plan, progress), list[str](), list[Line]()
    if rows := _rows(plan, sheets):
        order = _answered(orders, name, rows)
        programme, lines = _signed(plan, order.programme, rows, remarks)
    else:
        order = orders.of(name)
        programme = order.programme
        remarks += _of_panels(plan, programme)
    model = orders.model_if_any
    if not (year := plan.year or (model and model.experience.plan_year)):
        raise PlanError("year: is missing, so there is no treaty year to place. Add year = YEAR.")
    terms = {"year": year} | programme.written()
    assumed = [key for key, x in zip(programme.ids, programme, strict=True) if x.assumed]
    new = rewritten(text, {}, PLACED_PROGRAMME, programme_toml(PLACED_PROGRAMME, terms, assumed))
    programme = checked(new, plan).programme(PLACED_PROGRAMME)
    if placed_year(plan) not in (None, year):  # an earlier year's, which is still to be settled
        store_placement(plan, to_settle(plan))
    elif PLACED_PROGRAMME in plan.programmes and plan.programme(PLACED_PROGRAMME) != programme:
        raise InputError(
            f"programmes.{PLACED_PROGRAMME}: records another programme for {year}, and is not "
            "overwritten. Remove it from the plan to place anew."
        )
    store_placement(plan, placement(plan, year, programme, model))
    replace_text(path, new)
    remarks += [
        f"{1 - x.share:.1%} of {name_of(x)} is unplaced, and the company bears that part."
        for x in programme
        if x.share < 1
    ]
    remarks += [
        f"The price of {name_of(x)} is assumed. Put in the agreed one."
        for x in programme
        if x.assumed
    ]
    return Placed(year, order.name, programme, lines, remarks)


def checked(text: str, plan: Plan, source: str = "the plan with what was placed") -> Plan:
    """Read a plan's changed text, before it is written."""
    try:
        return plan_from(tomllib.loads(text), plan.folder, source, plan.stem)
    except tomllib.TOMLDecodeError:
        raise PlanError(
            "programmes: is written on one line, so none can be added. Give each programme a "
            "heading of its own, such as [programmes.in_force]."
        ) from None


def _rows(plan: Plan, sheets: Sequence[Path]) -> list[QuoteRow]:
    """Read the lines that were written, each under its reinsurer's name in the plan."""
    known, found = {x.casefold(): x for x in plan.reinsurers}, dict[object, QuoteRow]()
    every = [x for path in sheets for x in read_answers(path, plan, is_firm=True)]
    for row in (x for x in every if x.treaty):
        if (name := known.get(row.reinsurer.casefold())) is None:
            raise PlanError(
                f"{row.place}: the plan has no reinsurer {row.reinsurer!r}. Correct the name, or "
                "add it under [reinsurers] with its credit_quality_step."
            )
        if (key := (name, _slip(row.quoted))) in found:
            raise DataError(
                f"{row.place}: {name} has a line on this in {found[key].place} too. Keep one."
            )
        found[key] = replace(row, reinsurer=name)
    if sheets and not found:
        raise DataError("every line on these sheets is declined, so nothing was placed.")
    return list(found.values())


def _slip(treaty: Treaty) -> str:
    """Return a text that treaties share just if a line on one is a line on the other."""
    ratios = isinstance(treaty, StopLoss)  # the sheet gives those as amounts
    return repr(treaty.line) if ratios else treaty.changed(**{PLACED: None}).structure()


def _price(treaty: Treaty) -> dict[str, Any]:
    terms = {key: getattr(treaty, key) for key in treaty.given(treaty.declared("price"))}
    return {key: f"{x:.9g}" if isinstance(x, float) else x for key, x in terms.items()}


def _answered(orders: Orders, name: str | None, rows: Sequence[QuoteRow]) -> Order:
    """Find the order that the rows answer. None may have other terms than it, or another price."""
    closest: tuple[list[QuoteRow], Order] | None = None
    for order in [orders.of(name)] if name else orders.every():
        asked = {_slip(x): x for x in order.programme}
        odd = [x for x in rows if not _agrees(x.quoted, asked.get(_slip(x.quoted)))]
        if not odd:
            return order
        if closest is None or len(odd) <= len(closest[0]):
            closest = odd, order
    odd, order = closest or (list(rows), orders.of(name))
    raise DataError(
        f"{odd[0].place}: its terms or its price are not those of the firm order for "
        f"{order.name!r}. All lines are on the same terms. If others were agreed, or the advice "
        "has moved since, write them as a programme of the plan, and name it with --programme."
    )


def _agrees(answer: Treaty, asked: Treaty | None) -> bool:
    if asked is None or _price(answer) != _price(asked):
        return False
    stated = asked.given(["priority", "limit"] if isinstance(asked, StopLoss) else [])
    return all(math.isclose(answer.stated.get(x, 0.0), getattr(asked, x)) for x in stated)


def _signed(
    plan: Plan, ordered: Programme, rows: Sequence[QuoteRow], remarks: list[str]
) -> tuple[Programme, list[Line]]:
    barred = _barred(plan)
    most = {name: x.max_share for name, x in plan.reinsurers.items() if x.max_share is not None}
    most |= dict.fromkeys(barred, 0.0)
    if unfit := [name for name in barred if any(x.reinsurer == name for x in rows)]:
        remarks.append(f"Not signed, for market.worst_credit_quality_step: {listed(unfit)}.")
    remarks += [f"{x.reinsurer} remarks, in {x.place}: {x.remarks}" for x in rows if x.remarks]
    treaties, lines, slips = list[Treaty](), list[Line](), dict[str, list[Treaty]]()
    for treaty in ordered:
        slips.setdefault(_slip(treaty), []).append(treaty)
    for slip, (treaty, *others) in slips.items():
        written = {x.reinsurer: x.share for x in rows if _slip(x.quoted) == slip}
        signed = signed_down(written, min(sum(x.share for x in (treaty, *others)), 1.0), most)
        lines += [Line(treaty, name, written[name], signed[name]) for name in written]
        if not (share := round(math.fsum(signed.values()), _DIGITS)):
            remarks.append(f"All of {name_of(treaty)} is unplaced, and the company bears it.")
            continue
        # Rounded down, the shares cannot add up to more than all.
        panel = {
            k: math.floor(x / share * 10**_DIGITS + 1e-3) / 10**_DIGITS
            for k, x in signed.items()
            if x
        }
        treaties.append(treaty.changed(share=share, panel=panel, assumed=None))
    if treaties and all(x.panel == treaties[0].panel for x in treaties):
        return Programme(tuple(x.changed(panel=None) for x in treaties), treaties[0].panel), lines
    return Programme(tuple(treaties)), lines


def _barred(plan: Plan) -> list[str]:
    worst = plan.market.worst_credit_quality_step
    reinsurers = plan.reinsurers.items()
    return [name for name, x in reinsurers if worst is not None and x.credit_quality_step > worst]


def _of_panels(plan: Plan, programme: Programme) -> list[str]:
    """Say where a programme that is recorded as it stands is beyond the plan's limits."""
    found, barred = dict[str, None](), _barred(plan)
    for treaty in programme:
        panel = programme.panel or {} if treaty.panel is None else treaty.panel
        for name, share in panel.items():
            most = plan.reinsurers[name].max_share
            if share and name in barred:
                found[f"{name} is below market.worst_credit_quality_step."] = None
            elif most is not None and share * treaty.share > most + 1e-9:
                found[f"{name} has more than its max_share of {name_of(treaty)}."] = None
    return list(found)
