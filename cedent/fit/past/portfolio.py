"""What the portfolio says of the plan year: risk profile, largest risk and premium income."""

import pandas as pd

from cedent.errors import DataError
from cedent.fit.past.experience import PerilExperience
from cedent.fit.past.exposure import growth, price_index
from cedent.losses.profile import RiskProfile
from cedent.numerics import floats
from cedent.plan.losses import ExposureCurve
from cedent.words import counted


def _index(peril: PerilExperience, rows: pd.DataFrame) -> float:
    return float(price_index(peril, rows.year.to_numpy()[:1])[0])


def risk_profile(peril: PerilExperience) -> RiskProfile | None:
    """Return a peril's sums insured.

    They are the one that is stated with its curve, else the portfolio's, else its max_loss.
    """
    stated, rows = peril.plan.severity, peril.current
    if isinstance(stated, ExposureCurve) and stated.sum_insured is not None:
        return RiskProfile.single(stated.sum_insured)
    if rows is None or not (rows.sum_insured > 0).any():
        return None if peril.plan.max_loss is None else RiskProfile.single(peril.plan.max_loss)
    rows = rows.assign(risks=rows.risks.fillna(1.0))
    rows = rows[(rows.exposure > 0) | (rows.sum_insured > 0)]
    if blank := int((~((rows.sum_insured > 0) & (rows.risks > 0))).sum()):
        raise DataError(
            f"the risk profile has gaps: in {rows.year.max()}, "
            f"{counted(blank, 'portfolio row', 'have')} no sum_insured or no risks. Fill them in."
        )
    by_premium = (rows.premium >= 0).all() and rows.premium.sum() > 0
    weight = rows.premium if by_premium else rows.sum_insured
    profile = RiskProfile.of_rows(floats(rows.sum_insured), floats(rows.risks), floats(weight))
    return profile.scaled(_index(peril, rows))


def largest_risks(peril: PerilExperience) -> tuple[float, float]:
    """Return the largest sum insured of a risk and the largest band's average, or zeros."""
    rows = peril.current
    if rows is None or not (rows.sum_insured > 0).any():
        return 0.0, 0.0
    risks = rows.risks.fillna(1.0)
    sizes = floats((rows.sum_insured / risks.where(risks > 0)).fillna(0.0)) * _index(peril, rows)
    return float(sizes[risks <= 1].max(initial=0.0)), float(sizes[risks > 1].max(initial=0.0))


def premium_income(peril: PerilExperience) -> float | None:
    """Return the line's premium, brought to the plan year in step with this peril's claims."""
    rows = peril.current
    if peril.line_plan.premium is not None:
        return peril.line_plan.premium
    if rows is None or rows.premium.isna().any() or rows.premium.sum() <= 0:
        return None
    return float(rows.premium.sum()) * _index(peril, rows) * growth(peril, int(rows.year.max()))


def last_income(peril: PerilExperience) -> float | None:
    """Return the line's premium of the year before the plan's, as the portfolio records it."""
    if (rows := peril.portfolio) is None or peril.plan_year is None:
        return None
    premiums = rows.premium[rows.year == peril.plan_year - 1]
    return None if premiums.isna().any() or premiums.sum() <= 0 else float(premiums.sum())
