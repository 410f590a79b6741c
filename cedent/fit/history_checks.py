"""A peril's claim histories, with what is refused in them and what is warned of."""

from dataclasses import replace

import pandas as pd

from cedent.errors import DataError, Notice
from cedent.fit.closings import GRACE
from cedent.fit.development import Ultimates
from cedent.fit.experience import PerilExperience
from cedent.fit.exposure import price_index
from cedent.fit.histories import Histories
from cedent.words import counted

_STILL_MOVING = 0.02  # of the claims or of their amount, in the last step that was seen
_TOO_SHORT = (
    'fit.development = "histories" needs claims that were valued in two years or more, a year '
    "apart. Import a row for each valuation, with claim_id and valuation_date."
)


def histories_of(
    peril: PerilExperience, rows: pd.DataFrame, claims: pd.DataFrame, notices: list[Notice]
) -> Histories:
    """Lay out the valuations of these claims, and after them of the rows that fell to nothing."""
    if peril.valuations is None or peril.valuations.valuation_date.dt.year.nunique() < 2:
        raise DataError(_TOO_SHORT)
    if undated := int(claims.valuation_date.isna().sum()):
        message = (
            f"{counted(undated, 'claim', 'have')} no valuation_date. They are developed as the "
            "others are. That misses their late claims, and it overstates their growth if "
            "histories were kept only of the claims that grew large."
        )
        mend = "Import their valuations, or state the fit.reporting_threshold of the histories."
        notice = peril.notice("claims_without_history", message, mend)
        notices.append(replace(notice, minor=undated < 0.05 * len(claims)))
    fallen = rows[(rows.amount <= 0) & ~rows.year.isin(peril.plan.fit.exclude_years)]
    every = pd.concat([claims, fallen], ignore_index=True)
    found = Histories.of(every, peril.valuations, price_index(peril, every.year.to_numpy()))
    if found.amounts.shape[1] - (found.closings.elapsed < 1) < 2:
        raise DataError(_TOO_SHORT)
    if crowded := found.crowded_closing():
        raise DataError(
            f"{crowded[1]:,} claims of earlier years have their first valuation in {crowded[0]}, "
            f"where other years would suggest {crowded[2]:,.0f}. They would all count as reported "
            "late. Import their earlier valuations, or leave their valuation_date empty."
        )
    latest = found.closings.latest
    if len(stray := claims[claims.valuation_date > latest + GRACE]):
        message = (
            f"nearly all claims were last valued by {latest:%Y-%m-%d}, and only {len(stray):,} "
            f"later, such as {stray.claim_id.iloc[0]!r} on {stray.valuation_date.iloc[0]:%Y-%m-%d}."
            " All are developed from the first of these dates."
        )
        notices.append(peril.notice("stray_dates", message, "Check those valuation dates."))
    return found


def development_cautions(peril: PerilExperience, ultimates: Ultimates, claims: int) -> list[Notice]:
    """Warn if claims still moved at the greatest age seen, beyond which none is projected."""
    if not (steps := ultimates.result.factors):
        return []
    last, a_year = steps[-1], claims / len(ultimates.known)
    if last.factor < 1 + _STILL_MOVING and last.new_claims <= _STILL_MOVING * a_year:
        return []
    message = (
        f"from the age of {last.age} to {last.age + 1} years, the greatest that was seen, claims "
        f"still changed by {last.factor - 1:+.1%}, and {counted(last.new_claims, 'new one')} came. "
        "Nothing is added for later ages, so the ultimates may be too low."
    )
    return [peril.notice("development_unfinished", message, "Import older accident years.")]
