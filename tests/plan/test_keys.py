"""No key of a plan is accepted and then ignored."""

import pytest
from support import QUICK, codes, plan_of, solved

from cedent.errors import PlanError

STATED = 'frequency.mean = 5\nseverity = { kind = "gamma", mean = 100, cv = 1 }\n'


@pytest.mark.parametrize(
    ("text", "key"),
    [
        (f"[lines.a]\n{STATED}fit.threshold = 5", "fit.threshold has no effect"),
        ('[lines.a]\nfrequency.h = 5\nfit.count_estimator = "moments"', "fit.count_estimator"),
        (f"[refunds.a]\n{STATED}premium = 600\nalpha = 1\nbeta = 1\nmargin = 0.2", "no margin"),
        ("expense_ratio = 0.2", "expense_ratio: is for lines"),
        ('[lines.a]\nfit.exposure_scales = "counts"', "exposure_scales is for events"),
        ("analysis.safety_loading = 0.2", "analysis.safety_loading"),
        ('schedule.timezone = "Europe/Zurich"', "timezone is for a cron"),
        ('data = { url = "sqlite:///x.db", policies.table = "p" }', "data.policies"),
    ],
)
def test_a_key_that_can_have_no_effect_is_refused(text, key):
    with pytest.raises(PlanError, match=key):
        plan_of(text)


def test_expenses_on_an_unknown_premium_are_pointed_out():
    text = f"{QUICK}expense_ratio = 0.2\n[lines.a]\n{STATED}"
    assert codes(solved(text)) == {"no_premium"} and not codes(solved(text + "premium = 900"))
