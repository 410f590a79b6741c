"""A peril's claim histories, with what is asked about them and what is said of their use."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cedent.data.names import statuses
from cedent.errors import DataError
from cedent.fit.past.closings import GRACE
from cedent.fit.past.development import Ultimates
from cedent.fit.past.experience import PerilExperience
from cedent.fit.past.exposure import price_index
from cedent.fit.past.histories import Histories
from cedent.notices import Notice, Question, few
from cedent.numerics import Bools, Floats
from cedent.treaty_years import as_calendar

_STILL_MOVING = 0.02  # of the claims or of their amount, in the last step that was seen
_FEW = 0.05  # of the claims
_TOO_SHORT = (
    'fit.development = "histories" needs claims that were valued in two years or more, a year '
    "apart. Import a row for each valuation, with claim_id and valuation_date."
)


def histories_of(
    peril: PerilExperience,
    rows: pd.DataFrame,
    claims: pd.DataFrame,
    thresholds: Floats,
    notices: list[Notice],
) -> tuple[Histories, Bools]:
    """Lay out the valuations of these claims, and after them of the rows that fell to nothing.

    Also mark the claims that are too small to be listed, by each claim's reporting threshold.
    """
    if peril.closings is None or (valued := peril.valuations) is None:
        raise DataError(_TOO_SHORT)
    # An empty status counts as open, unless the others say that they are.
    written = valued.status
    if set(statuses(written)) != {"open", ""}:
        written = written[written != ""]
    notices += unknown_statuses(peril, written, histories=True)
    valued, unlisted = _as_listed(valued, claims, thresholds)
    claims = claims.assign(valuation_date=claims.valuation_date.mask(unlisted))
    fallen = rows[(rows.amount <= 0) & ~rows.year.isin(peril.unused_years)]
    every = pd.concat([claims, fallen], ignore_index=True)
    if not valued.claim_id.isin(every.claim_id).any():
        raise DataError(_TOO_SHORT)
    found = Histories.of(every, valued, price_index(peril, every.year.to_numpy()))
    if found.amounts.shape[1] - (found.closings.elapsed < 1) < 2:
        raise DataError(_TOO_SHORT)
    undated = int(claims.valuation_date[~unlisted].isna().sum())
    if crowded := found.crowded_closing():
        year, count, usual = crowded
        notices.append(
            Question(
                "claims_without_history.crowded",
                peril.label,
                key=peril.key,
                year=year,
                claims=count,
                usual=usual,
            )
        )
    elif undated > _FEW * (~unlisted).sum():
        notices.append(
            Question("claims_without_history.undated", peril.label, key=peril.key, claims=undated)
        )
    return found, unlisted


def _as_listed(
    valued: pd.DataFrame, claims: pd.DataFrame, thresholds: Floats
) -> tuple[pd.DataFrame, Bools]:
    """Where only large claims have histories, start each when it first reached the threshold.

    The small claims that stayed small are not in them, so what came before would show only growth.
    A claim that grows past the threshold is then a late one, and the small ones stay as they are.
    """
    valued = valued.sort_values("valuation_date")
    least = pd.Series(thresholds).groupby(claims.claim_id.to_numpy()).max()
    large = valued.amount >= valued.claim_id.map(least).fillna(thresholds.min())
    reached, is_history = large.groupby(valued.claim_id).cummax(), valued.claim_id.duplicated()
    stayed_small = ~reached[is_history].groupby(valued.claim_id).any()
    if not thresholds.any() or stayed_small.mean() > 2 * _FEW:
        return valued, np.zeros(len(claims), dtype=bool)
    is_listed = claims.claim_id.isin(valued.claim_id[reached]) | (claims.amount >= thresholds)
    return valued[reached], ~is_listed.to_numpy()


def unknown_statuses(
    peril: PerilExperience, written: "pd.Series[str]", histories: bool
) -> Iterator[Notice]:
    """Ask about the words in the column status that mean neither open nor closed.

    They are needed by the claims' `histories`, or else by the stated factors for open amounts.
    """
    if unknown := sorted(set(written[statuses(written) == ""])):
        yield Question(
            "unknown_status", peril.label, key=peril.key, words=few(unknown), histories=histories
        )


def development_notices(
    peril: PerilExperience, claims: pd.DataFrame, ultimates: Ultimates | None
) -> Iterator[Notice]:
    """Say how the claims were developed, if the plan does not, and warn if they still move."""
    is_default = peril.plan.fit.development is None
    if ultimates is None:
        if is_default and (peril.valuations is not None or claims.open_amount.any()):
            suits = peril.line_plan.suits_histories(peril.plan)
            yield Notice("development.none", peril.label, suits=suits)
        return
    assert peril.closings is not None
    latest = peril.closings.latest
    later = int((claims.valuation_date > latest + GRACE).sum())
    if is_default or later:
        day = as_calendar(pd.Series([latest]), peril.inception, back=True).iloc[0]
        yield Notice("development.histories", peril.label, date=f"{day:%Y-%m-%d}", later=later)
    if not (steps := ultimates.result.factors):
        return
    last, a_year = steps[-1], len(claims) / len(ultimates.known)
    if last.factor >= 1 + _STILL_MOVING or last.new_claims > _STILL_MOVING * a_year:
        yield Notice(
            "development_unfinished",
            peril.label,
            age=last.age,
            next_age=last.age + 1,
            change=last.factor - 1,
            new=last.new_claims,
        )
