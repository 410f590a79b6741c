"""The figures of the board's paper: each programme's year, large losses, reasons and choices."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

from cedent.advice.board.choices import leaner_and_safer
from cedent.advice.board.decisions import decisions, with_effects
from cedent.advice.board.large_losses import large_losses
from cedent.evaluation.evaluated import Evaluation, NetLine
from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.net import SOLVENCY_LEVEL
from cedent.evaluation.priced import if_priced
from cedent.fit.model import Model
from cedent.losses.account import Account
from cedent.optimise.objective import Objective
from cedent.optimise.solver import Optimum
from cedent.results import board as out
from cedent.results.programmes import ProgrammeResult


class Weighing(NamedTuple):
    """What it takes to weigh the recommendation against others, which only full results do."""

    optimum: Optimum
    objective: Objective
    evaluator: Evaluator
    dearest: float  # the highest price on the frontier; infinite if there is none
    describe: Callable[[Evaluation], ProgrammeResult]


def describe_board(
    model: Model,
    programmes: Mapping[str, Evaluation],
    results: Mapping[str, ProgrammeResult],
    weighing: Weighing | None,
) -> out.Board:
    """Work out the board's figures for programmes that can be placed, which `results` describe."""
    account, best = model.account, programmes.get("recommended")
    board = out.Board(
        outlooks={name: outlook(x, account) for name, x in programmes.items()},
        large_losses=large_losses(model, programmes),
    )
    if best is None:
        return board
    board = board.updated(decisions=decisions(results), prices=_by_price_basis(best))
    if weighing is None:
        return board
    optimum, objective, evaluator, dearest, describe = weighing
    choices = {
        name: out.Choice(
            programme=describe(x),
            outlook=outlook(x, account),
            meets_target=replace(objective, limits=()).is_met_by(x.net),
        )
        for name, x in leaner_and_safer(optimum, dearest).items()
    }
    effects = with_effects(board.decisions, best, evaluator, objective)
    return board.updated(decisions=effects, choices=choices)


def outlook(programme: Evaluation, account: Account) -> out.Outlook:
    """Work out a programme's average and bad years, and its combined ratio."""
    net, margin = programme.net, account.margin_income

    def year(loss: float) -> out.YearOutlook:
        cost = if_priced(loss + net.fixed_cost, net.treaties)
        result = None if margin is None or cost is None else margin - cost
        return out.YearOutlook(net_loss=loss, total_cost=cost, result=result)

    average, net_premium = year(net.mean), (account.income or 0.0) - net.ceded_premium
    has_ratio = average.result is not None and net_premium > 1e-6 * (account.income or 0.0)
    return out.Outlook(
        average=average,
        one_in_10=year(net.value_at_risk(0.9)),
        one_in_200=year(net.value_at_risk(SOLVENCY_LEVEL)),
        combined_ratio=1 - (average.result or 0.0) / net_premium if has_ratio else None,
        largest_loss=net.single_losses and net.single_losses.largest_claim(200),
        largest_claims={x.line.name: _largest_claims(x) for x in programme.lines},
    )


def _largest_claims(line: NetLine) -> dict[str, float | None]:
    pairs = zip(line.gross.perils, line.cession.kept, strict=True)
    return {peril.name: kept.maximum for peril, kept in pairs if not peril.attritional}


def _by_price_basis(programme: Evaluation) -> dict[str, out.PriceShare]:
    treaties = programme.net.treaties
    bases = ("quoted", "interpolated", "extrapolated", "assumed")
    return {
        basis: out.PriceShare(
            treaties=len(own),
            premium=sum(x.share * x.ceded_premium for x in own),
            price=sum(x.price for x in own),
        )
        for basis in bases
        if (own := [x for x in treaties if x.price_basis == basis])
    }
