"""The tables of Ammeter 1949, chapter V, for an account without reinsurance."""

import math
from contextlib import suppress

import numpy as np

from cedent.errors import ModelError, about
from cedent.losses.account import Account
from cedent.losses.annual import safety
from cedent.losses.annual.esscher import esscher
from cedent.losses.annual.simulated_loss import annual_loss
from cedent.losses.book import Book
from cedent.plan.plan import Analysis
from cedent.results.advice import Safety, SafetyRow, StopLossRow

_SHARES = (1.0, 0.75, 0.5, 0.25, 0.0)
_PERIODS = (2, 10, 100)


def safety_tables(account: Account, analysis: Analysis) -> Safety:
    """Work out the safety loadings by retention and by share, and stop-loss premiums."""
    book, level, loading = account.at_present_values, analysis.safety_level, analysis.safety_loading

    def row(kept: float, net: Book) -> SafetyRow:
        return SafetyRow(
            kept=kept,
            loading=safety.safety_loading(net, level),
            poisson_loading=safety.safety_loading(net.as_poisson(), level),
        )

    top = book.largest_claim(100) or max(peril.severity.mean for peril in book.perils)
    least = max(peril.known_from for peril in book.perils)
    round_figures = {float(f"{x:.1g}") for x in np.geomspace(top / 100, top / 2, 4)}
    retentions = [*sorted(x for x in round_figures if x >= least), math.inf]
    # Ceding a share of everything changes no ratio, so the share is of the riskiest line alone.
    riskiest = None
    if len(account.lines) > 1:
        riskiest = max(
            account.lines, key=lambda x: sum(book.covariances[i] for i in x.members)
        ).name
    with about("analysis.safety_loading"):
        largest = loading and safety.largest_retention(book, loading, level)
    return Safety(
        level=level,
        by_retention=[row(x, safety.with_retention(book, x)) for x in retentions],
        quota_share_line=riskiest,
        by_quota_share=[
            row(share, safety.with_quota_share(book, [riskiest], share))
            for share in _SHARES
            if riskiest is not None
        ],
        given_loading=loading,
        largest_retention=largest,
        stop_loss=_stop_losses(book),
    )


def _stop_losses(book: Book) -> list[StopLossRow]:
    loss, rows = annual_loss(book), []
    # Not quantiles or round figures: capped claims pile up there, and would blur the comparison.
    for x in sorted({loss.tail_value_at_risk(1 - 1 / period) for period in _PERIODS}):
        row = StopLossRow(loss=x, probability=loss.exceedance(x), premium=loss.stop_loss(x))
        # Esscher's formulas do not apply below the mean, or to a heavy tail with no cap.
        with suppress(ModelError):
            check = esscher(book, x)
            row = row.updated(
                esscher_probability=check.probability,
                esscher_bound=check.bound,
                esscher_premium=check.stop_loss,
            )
        rows.append(row)
    return rows
