"""What a buyer would want to be told about a programme."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from cedent.errors import Notice, Question
from cedent.evaluation.evaluated import Evaluation, NetLine
from cedent.evaluation.priced import are_priced
from cedent.fit.model import Model
from cedent.losses.account import Line
from cedent.losses.annual.annual_loss import MOST_ERROR
from cedent.losses.book import Book, Peril
from cedent.losses.payout import Payout
from cedent.losses.profile import ProfileSeverity
from cedent.numerics import floats
from cedent.plan.lines import peril_label
from cedent.plan.programmes import programme_name
from cedent.results.programmes import ProgrammeResult
from cedent.treaties.contract import Contract, by_rank, contracts_of
from cedent.treaties.programme import Programme
from cedent.treaties.treaty import (
    Layer,
)
from cedent.words import amount, listed

_RARE = 1000  # years
_FAR_BEYOND = 3.0
_LARGE_PART = 1 / 3  # of the capital, for one loss


def cautions(name: str, programme: Evaluation, result: ProgrammeResult) -> Iterator[Notice]:
    """Yield the warnings about a programme's gaps, its unpriced cover and its accuracy."""
    shown = programme_name(name)
    for line in programme.lines:
        for place, peril in zip(line.line.members, line.gross.perils, strict=True):
            for code, message, mend in _holes(line, place):
                label = peril_label(peril.line, peril.name)
                yield Notice(code, f"{shown}, {label}: {message}", mend, name)
    yield from _separate_events(name, programme)
    if bare := [x for x in programme.treaties if not are_priced([x])]:
        unpriced = dict.fromkeys(
            x.treaty.line or ("the whole account" if x.contract.is_stop_loss else "several lines")
            for x in bare
        )
        rests = any(x.loss.reinstated or x.has_clauses for x in bare)
        yield Notice(
            "unpriced_cover",
            f"{shown}: cover for {listed(unpriced)} has no price, so the programme has no premium, "
            "price or result."
            + " In its net loss, reinstatements and refunds go by the pure premium."
            * rests,
            "Give the treaty a premium, a commission or a loading.",
            name,
        )
    if result.grid_error > MOST_ERROR:
        yield Notice(
            "grid_error",
            f"{shown}: the loss distribution is exact only to {result.grid_error:.2%}.",
            "Read its quantiles and probabilities with that margin.",
            name,
        )


def _holes(line: NetLine, member: int) -> Iterator[tuple[str, str, str]]:
    """Yield the code, the message and the mend for each fault in the layers on one peril."""
    on_peril = (x for x in line.group.treaties if member in x.contract.perils)
    layers = {x.contract: x for x in on_peril if isinstance(x.treaty, Layer)}
    towers, tops = by_rank(layers), []
    for tower in towers:
        yield from _gaps_and_overlaps(tower, line.line)
    for tower in towers:
        top = max((x.cover.priority + x.cover.limit) * x.index(line.line) for x in tower)
        if math.isinf(top):
            return
        seen = layers[tower[0]].stretches[
            tower[0].perils.index(member)
        ]  # or its joined perils' sum
        chance = Book((seen.peril,)).chance_of_claim_above(floats(top * (1 + 1e-9)))
        tops.append((float(chance), max(x.cover.priority + x.cover.limit for x in tower)))
    # A loss is through the cover only when it is through the layers of every rank.
    least, top = min(tops, default=(0.0, 0.0))
    if least > 1 / _RARE:
        message = (
            f"a loss goes through the top of the cover, {amount(top)}, about once in "
            f"{1 / least:,.0f} years."
        )
        yield "through_the_top", message, "Consider a further layer."


def _gaps_and_overlaps(tower: Sequence[Contract], line: Line) -> Iterator[tuple[str, str, str]]:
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
            span = f"from {amount(start)} to {amount(end)}" + ", after indexing" * is_mixed
            if code == "gap" and share == 0 and start > 0 and math.isfinite(end):
                yield code, f"no layer covers the part of a claim {span}.", "Close the gap."
            elif code == "overlap" and share > 1 + 1e-9:
                message = f"layers cover {share:.0%} of the part of a claim {span}."
                yield code, message, "Correct their priority, limit or share, or set inuring."


def overlap_questions(model: Model, key: str, programme: Programme) -> Iterator[Question]:
    """Ask about layers of the programme under this key that together pay more than the claim."""
    account, confirm = model.account, f"{key}: layers overlap"
    contracts = contracts_of(account, programme, key)
    layers = [x for x in contracts if isinstance(x.treaty, Layer)]
    for place, peril in enumerate(account.book.perils):
        where = f"{key}, {peril_label(peril.line, peril.name)}"
        for tower in by_rank(x for x in layers if place in x.perils):
            for code, message, mend in _gaps_and_overlaps(tower, account.line_of[place]):
                if code == "overlap":
                    yield Question(code, f"{where}: {message}", mend, key, confirm=confirm)


def _separate_events(name: str, programme: Evaluation) -> Iterator[Notice]:
    """Warn of a layer on the events of several lines that the plan does not join."""
    for layer in programme.layers:
        book = programme.lines[0].group.account.book
        apart = {book.joined_with(i): i for i in layer.contract.perils if book.perils[i].per_event}
        perils = [book.perils[i] for i in apart.values()]
        if len({peril.line for peril in perils}) > 1:
            yield Notice(
                "events_taken_apart",
                f"{programme_name(name)}: one layer covers the events of "
                f"{listed(peril_label(x.line, x.name) for x in perils)}, but each is modelled as "
                "an event of its own. If one event can hit several of them, the layer's expected "
                "loss is wrong, and for a high layer too low.",
                "Join them with [[events]].",
                name,
            )


def recommendation_cautions(programme: Evaluation, model: Model) -> Iterator[Notice]:
    """Yield the warnings that only the recommended programme calls for."""
    income, ceded = model.account.income, programme.net.ceded_premium
    for line in programme.lines:
        yield from _extrapolated(line, model)
    # A shortfall target of 1 in 200 makes the two equal, but for the simulation's error.
    if (capital := model.capital) and programme.net.capital_at_risk > 1.01 * capital:
        yield Notice(
            "capital_exceeded",
            "Even with the recommended programme, the capital at risk in a 1-in-200 year is "
            f"{programme.net.capital_at_risk / capital:.0%} of the capital.",
            "Buy more: shortfall_probability = 0.005 is the target that keeps it within that.",
            "recommended",
        )
    if capital and not (model.plan.appetite and model.plan.appetite.largest_loss):
        yield from _large_loss_kept(programme, capital)
    if income and ceded > income / 2 and are_priced(programme.net.treaties):
        yield Notice(
            "most_premium_ceded",
            f"The recommended programme cedes {ceded / income:.0%} of the premium income, before "
            "commissions. Reinsurers and supervisors will question that.",
            "Loosen the target, or set min_retained_share and min_priority.",
            "recommended",
        )


def _large_loss_kept(programme: Evaluation, capital: float) -> Iterator[Notice]:
    if (losses := programme.net.single_losses) is None:
        return

    def largest(peril: Peril) -> float:
        most = peril.severity.maximum
        return most if math.isfinite(most) else Book((peril,)).largest_claim(_RARE)

    groups = zip(losses.by_event().perils, losses.groups, strict=True)
    worst, group = max(groups, key=lambda pair: largest(pair[0]))
    label = " and ".join(peril_label(x.line, x.name) for x in losses.subset(group).perils)
    if (most := largest(worst)) <= _LARGE_PART * capital:
        return
    size = (
        "can cost" if math.isfinite(worst.severity.maximum) else f"costs, once in {_RARE:,} years,"
    )
    has_stop_loss = any(x.contract.is_stop_loss for x in programme.treaties)
    net = "before the stop loss" if has_stop_loss else "net"
    chance = float(losses.chance_of_claim_above(floats(_LARGE_PART * capital)))
    yield Notice(
        "large_loss_kept",
        f"Under the recommended programme one {'event' if worst.per_event else 'claim'} of "
        f"{label} {size} {amount(most)} {net}, which is "
        f"{most / capital:.0%} of the capital. A single loss takes more than a third of it "
        + (
            f"about once in {amount(float(f'{1 / chance:.2g}'))} years."
            if chance > 1e-6
            else "less than once in a million years."
        ),
        "If that is too much, state appetite.largest_loss.",
        "recommended",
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
            yield peril.experience.notice(
                "extrapolation",
                f"the recommended cover is for claims up to {amount(reach)}, but the largest seen "
                f"is {amount(largest)}. Its upper layers rest on the fitted tail alone.",
                "Check max_loss, and compare their premiums with quotes.",
            )
