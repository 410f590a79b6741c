"""The proposed programme against what was placed a year before, and what that cost and paid."""

import math
from collections.abc import Iterable
from contextlib import suppress
from functools import cache

from cedent.cycle.comparison.bridge import Bridge, sizes_in
from cedent.cycle.settlement import settling
from cedent.errors import InputError
from cedent.evaluation.evaluator import Evaluator
from cedent.fit.model import Model
from cedent.operations.archive.accounts import Accounts
from cedent.plan.programmes import IN_FORCE
from cedent.progress import remark
from cedent.results.accounts import AgainstPlaced, RenewalRow, TreatyAccount
from cedent.results.programmes import TreatyResult
from cedent.results.results import Results
from cedent.treaties.treaty import Layer, Proportional, Treaty


def against_placed(model: Model, results: Results) -> AgainstPlaced | None:
    """Set the recommendation, or else the programme in force, beside last year's placement."""
    plan, year = model.plan, (results.year or 0) - 1
    name = next((x for x in ("recommended", IN_FORCE) if x in results.programmes), None)
    if name is None or year not in (settling.placed_year(plan), *Accounts(plan).placed_years()):
        return None
    placed, proposed = (
        settling.to_settle(plan, None, year, lambda _: model),
        results.programmes[name],
    )
    account, bridge = None, None
    try:
        account = settling.statement(plan, settling.recorded_tables(plan), placed, None)
    except InputError as error:  # last year's account must not stop this year's advice
        remark(f"What the treaties of {year} cost and paid cannot be shown: {error}")
    if account and account.as_of < account.period[0]:
        account = None
    if placed.result:
        exposure = {k: x[1] for k, x in sizes_in(results, year).items()}
        then = {k: (x, exposure.get(k)) for k, x in placed.income.items()}
        later = cache(lambda: Evaluator(plan, model.account))
        bridge = Bridge((then, sizes_in(results)), (placed.result, proposed), None, later)
    estimated, settled = (
        placed.result.treaties if placed.result else [],
        account and account.treaties,
    )
    several = {k for k, x in results.lines.items() if len(x.perils) > 1}

    def place(treaty: Treaty) -> tuple[str, str | None, str | None]:
        if isinstance(treaty, Layer):
            kind = "event" if treaty.scope.basis == "event" else "risk"
            return kind, treaty.line, treaty.peril if treaty.line in several else None
        if isinstance(treaty, Proportional):
            return "surplus" if treaty.surplus_line else "quota share", treaty.line, None
        return treaty.kind, treaty.line, None

    rows, rates = [], {}
    with suppress(InputError):  # the new plan may lack a peril of theirs
        rates = bridge.rate_changes(place) if bridge else {}
    every = [x.treaty for x in estimated or settled or ()] + [x.treaty for x in proposed.treaties]
    order = {x: i for i, x in enumerate(results.lines)}
    for key in sorted(dict.fromkeys(map(place, every)), key=lambda x: order.get(x[1] or "", 1e9)):
        was, now = (
            [x for x in y if place(x.treaty) == key] for y in (estimated, proposed.treaties)
        )
        came = [x for x in settled or () if place(x.treaty) == key]
        rows.append(
            RenewalRow(
                kind=key[0],
                line=key[1],
                peril=key[2],
                premium=_sum(map(_premium, was)) if estimated else _sum(x.premium for x in came),
                proposed_premium=_sum(map(_premium, now)),
                rate_change=rates.get(key),
                cost=_sum(map(_cost, came)) if account else None,
                recovered=_sum(x.recovered for x in came) if account else None,
            )
        )
    as_of = account.as_of if account else None
    return AgainstPlaced(year=year, as_of=as_of, placed=placed.result, proposed=name, rows=rows)


def _sum(amounts: Iterable[float | None]) -> float | None:
    every = list(amounts)
    return None if None in every else math.fsum(filter(None, every))


def _premium(found: TreatyResult) -> float | None:
    share = 1.0 if isinstance(found.treaty, Proportional) else found.treaty.share
    return found.ceded_premium and share * found.ceded_premium


def _cost(x: TreatyAccount) -> float | None:
    paid, back = _sum([x.premium, x.reinstatement_premium]), _sum([x.commission, x.refund])
    return None if paid is None or back is None else paid - back
