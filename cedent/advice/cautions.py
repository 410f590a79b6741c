"""What a buyer would want to be told about a programme."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from cedent.evaluation.evaluated import Evaluation, NetLine
from cedent.evaluation.priced import are_priced
from cedent.fit.model import Model
from cedent.losses.account import Line
from cedent.losses.annual.annual_loss import MOST_ERROR
from cedent.losses.book import Book, Peril
from cedent.losses.payout import Payout
from cedent.losses.profile import ProfileSeverity
from cedent.notices import Notice, Question
from cedent.numerics import floats
from cedent.plan.lines import peril_label
from cedent.plan.programmes import name_of, programme_name
from cedent.results.programmes import ProgrammeResult
from cedent.treaties.contract import Contract, by_step, contracts_of
from cedent.treaties.programme import Programme
from cedent.treaties.treaty import Layer, Treaty

_RARE = 1000  # years
_FAR_BEYOND = 3.0
_LARGE_PART = 1 / 3  # of the capital, for one loss


def cautions(name: str, programme: Evaluation, result: ProgrammeResult) -> Iterator[Notice]:
    """Yield the warnings about a programme's gaps, its unpriced cover and its accuracy."""
    shown = programme_name(name)
    for line in programme.lines:
        for place, peril in zip(line.line.members, line.gross.perils, strict=True):
            yield from _holes(line, place, name, peril_label(peril.line, peril.name))
    yield from _separate_events(name, programme)
    if bare := [x for x in programme.treaties if not are_priced([x])]:
        unpriced = dict.fromkeys(
            ("line", x.treaty.line)
            if x.treaty.line
            else ("account" if x.contract.is_stop_loss else "lines", "")
            for x in bare
        )
        rests = any(x.loss.reinstated or x.has_clauses for x in bare)
        yield Notice(
            "unpriced_cover.programme", name, programme=shown, covers=list(unpriced), rests=rests
        )
    # A share of a layer that another treaty takes the rest of leaves nothing unplaced.
    for treaty in programme.programme if name not in ("gross", "optimum") else ():
        placed = sum(x.share for x in programme.programme if _whole(x) == _whole(treaty))
        if placed < 1 - 1e-6:
            cover = name_of(treaty)
            yield Notice("partly_placed", name, programme=shown, treaty=cover, share=1 - placed)
    if result.grid_error > MOST_ERROR:
        yield Notice("grid_error.programme", name, programme=shown, error=result.grid_error)


def _whole(treaty: Treaty) -> str:
    return treaty.model_copy(update={"share": 1.0}).structure()


def _holes(line: NetLine, member: int, name: str, peril: str) -> Iterator[Notice]:
    """Warn of each fault in the layers on one peril."""
    shown = programme_name(name)
    on_peril = (x for x in line.group.treaties if member in x.contract.perils)
    layers = {x.contract: x for x in on_peril if isinstance(x.treaty, Layer)}
    towers, tops = by_step(layers, member), []
    for tower in towers:
        yield from _gaps_and_overlaps(tower, line.line, name, shown, peril, Notice)
    for tower in towers:
        top = max((x.cover.priority + x.cover.limit) * x.index(line.line) for x in tower)
        if math.isinf(top):
            return
        # What the tower sees of the peril, or of the sum of those joined with it.
        seen = layers[tower[0]].stretches[tower[0].perils.index(member)]
        chance = Book((seen.peril,)).chance_of_claim_above(floats(top * (1 + 1e-9)))
        tops.append((float(chance), max(x.cover.priority + x.cover.limit for x in tower)))
    # A loss is through the cover only when it is through the layers of every rank.
    least, top = min(tops, default=(0.0, 0.0))
    if least > 1 / _RARE:
        yield Notice(
            "through_the_top", name, programme=shown, peril=peril, top=top, period=1 / least
        )


def _gaps_and_overlaps(
    tower: Sequence[Contract], line: Line, name: str, shown: str, peril: str, say: type[Notice]
) -> Iterator[Notice]:
    # A layer behind an annual deductible may back up another one, and is no overlap.
    for code, counted in (
        ("gap", tower),
        ("overlap", [layer for layer in tower if layer.cover.aggregate_deductible == 0]),
    ):
        # Layers that adjoin as written do not if their index clauses differ.
        is_mixed = len({x.index(line) for x in tower}) > 1
        covers = ((x.cover.scaled(x.index(line) if is_mixed else 1.0), x.share) for x in counted)
        placed = Payout.of_layers([(x.priority, x.limit, share) for x, share in covers])
        stretches = pairwise([*placed.knots.tolist(), math.inf])
        for (start, end), share in zip(stretches, placed.slopes.tolist(), strict=True):
            found = {
                "programme": shown,
                "peril": peril,
                "start": start,
                "end": end,
                "indexed": is_mixed,
            }
            if code == "gap" and share == 0 and start > 0 and math.isfinite(end):
                yield Notice("gap", name, **found)
            elif code == "overlap" and share > 1 + 1e-9:
                yield say("overlap", name, share=share, **found)


def overlap_questions(model: Model, key: str, programme: Programme) -> Iterator[Notice]:
    """Ask about layers of the programme under this key that together pay more than the claim."""
    account = model.account
    contracts = contracts_of(account, programme, key)
    layers = [x for x in contracts if isinstance(x.treaty, Layer)]
    for place, peril in enumerate(account.book.perils):
        label = peril_label(peril.line, peril.name)
        for tower in by_step(layers, place):
            found = _gaps_and_overlaps(tower, account.line_of[place], key, key, label, Question)
            yield from (x for x in found if x.code == "overlap")


def _separate_events(name: str, programme: Evaluation) -> Iterator[Notice]:
    """Warn of a layer on the events of several lines that the plan does not join."""
    for layer in programme.layers:
        book = programme.lines[0].group.account.book
        seen = (i for i in layer.contract.perils if i not in layer.contract.by_risk)
        apart = {book.joined_with(i): i for i in seen if book.perils[i].per_event}
        perils = [book.perils[i] for i in apart.values()]
        if len({peril.line for peril in perils}) > 1:
            yield Notice(
                "events_taken_apart",
                name,
                programme=programme_name(name),
                perils=[peril_label(x.line, x.name) for x in perils],
            )


def recommendation_cautions(programme: Evaluation, model: Model) -> Iterator[Notice]:
    """Yield the warnings that only the recommended programme calls for."""
    income, ceded = model.account.income, programme.net.ceded_premium
    for line in programme.lines:
        yield from _extrapolated(line, model)
    # A shortfall target of 1 in 200 makes the two equal, but for the simulation's error.
    if (capital := model.capital) and programme.net.capital_at_risk > 1.01 * capital:
        yield Notice(
            "capital_exceeded", "recommended", share=programme.net.capital_at_risk / capital
        )
    if capital and not (model.plan.appetite and model.plan.appetite.largest_loss):
        yield from _large_loss_kept(programme, capital)
    if income and ceded > income / 2 and are_priced(programme.net.treaties):
        yield Notice("most_premium_ceded", "recommended", share=ceded / income)


def _large_loss_kept(programme: Evaluation, capital: float) -> Iterator[Notice]:
    if (losses := programme.net.single_losses) is None:
        return

    def largest(peril: Peril) -> float:
        most = peril.severity.maximum
        return most if math.isfinite(most) else Book((peril,)).largest_claim(_RARE)

    groups = zip(losses.by_event().perils, losses.groups, strict=True)
    worst, group = max(groups, key=lambda pair: largest(pair[0]))
    if (most := largest(worst)) <= _LARGE_PART * capital:
        return
    chance = float(losses.chance_of_claim_above(floats(_LARGE_PART * capital)))
    yield Notice(
        "large_loss_kept",
        "recommended",
        per_event=worst.per_event,
        perils=[peril_label(x.line, x.name) for x in losses.subset(group).perils],
        once_in=None if math.isfinite(worst.severity.maximum) else _RARE,
        loss=most,
        stop_loss=any(x.contract.is_stop_loss for x in programme.treaties),
        share=most / capital,
        period=float(f"{1 / chance:.2g}") if chance > 1e-6 else None,
    )


def _extrapolated(line: NetLine, model: Model) -> Iterator[Notice]:
    for place, peril in enumerate(model.of_line(line.line.name)):
        if peril.sample is None or peril.restated is None:
            continue
        gross, kept = line.gross.perils[place].severity, line.cession.kept[place]
        layers = line.layers_on(line.line.members[place])
        if not layers or kept.mean == 0:
            continue
        largest = float(peril.limited_amounts.max())
        top = max(layer.top for layer in layers)
        # Under a surplus the largest risks keep less than the average.
        share = kept.mean / gross.mean
        if isinstance(gross, ProfileSeverity):
            share = kept.maximum / gross.maximum
        reach = min(top / share, gross.maximum)
        if reach > _FAR_BEYOND * largest:
            yield Notice("extrapolation", peril.experience.label, reach=reach, largest=largest)
