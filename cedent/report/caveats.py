"""Which warnings stand in the board's paper and the actuary's summary, and in the terminal."""

from collections import Counter
from collections.abc import Sequence

from cedent.errors import CHANGES, NOTES, Notice
from cedent.plan.programmes import IN_FORCE
from cedent.results.results import Results, WarningResult

# Each of these may make every figure wrong, so all of them are shown, with their mends.
SLIPS = ("amount_in_other_unit", "premium_below_expected_loss", "cover_not_worth_premium")
# What else a board must hear, the gravest first. All other warnings are in the section on data.
CAVEATS = (
    "backtest_failed", "frequency_trend", "capital_exceeded", "solvency_incomplete",
    "last_premium_assumed", "token_cover", "cover_counted_twice", "scenario_per_risk",
    "events_not_joined", "claims_cut_off", "table_spread_missing", "few_table_years",
    "market_disputes_model", "negative_price", "loading_contradicted", "large_loss_kept",
    "rate_on_line_too_low", "premium_on_other_basis", "booked_reserve_outside_bounds",
    "development_unfinished", "layer_views_disagree", "index_clause_not_offered",
    "old_experience", "low_years", "claims_without_exposure", "limits_missing",
    "events_taken_apart", "stated_model_not_grown", "exposure_carried_back", "large_claims_only",
    "premium_inadequate", "rests_on_max_loss", "most_premium_ceded", "model_far_from_experience",
    "line_not_in_plan", "infinite_variance", "top_raised", "budget_not_spent", "grid_error",
    "through_the_top", "frequency_trend_unused", "extrapolation", "costly_placement",
    "poor_price_fit", "few_prices", "poor_tail_fit", "refund_above_margin", "no_fair_refund",
)  # fmt: skip
_MOST_CAVEATS = _MOST_CHANGES = 3

Said = Notice | WarningResult


def gravity(warning: Said) -> tuple[bool, bool, int]:
    """Return a key that sorts the gravest warning first, and the notes last."""
    order = (*SLIPS, *CHANGES, *CAVEATS)
    place = order.index(warning.code) if warning.code in order else len(order)
    return warning.code in NOTES, warning.minor, place


def foremost(ranked: Sequence[Said]) -> list[tuple[Said, int]]:
    """Choose what a terminal shows of sorted warnings, each with the number of others like it.

    That is one of each of the gravest kinds, and what cedent has changed in the data or the plan.
    """
    grave = [x for x in ranked if x.code not in NOTES and not x.minor]
    kinds = Counter(x.code for x in grave)
    most = max(_MOST_CAVEATS, len(kinds.keys() & SLIPS))
    firsts = [(next(x for x in grave if x.code == code), n - 1) for code, n in kinds.items()]
    # Each kind of change is heard once, before any is heard twice.
    changes = [x for x in ranked if x.code in CHANGES]
    turns = [sum(x.code == own.code for x in changes[:i]) for i, own in enumerate(changes)]
    chosen = sorted(sorted(range(len(changes)), key=turns.__getitem__)[:_MOST_CHANGES])
    return [*firsts[:most], *((changes[i], 0) for i in chosen)]


def caveats(results: Results) -> list[tuple[WarningResult, int]]:
    """Choose the warnings for the summary, each with the number of further ones of its kind.

    They are the gravest three, or every kind of slip and the gravest other one.
    """
    found = [(own[0], len(own) - 1) for own in by_gravity(results)]
    slips = sum(warning.code in SLIPS for warning, _ in found)
    return found[: max(_MOST_CAVEATS, slips + 1)]


def by_gravity(results: Results) -> list[list[WarningResult]]:
    """Group the warnings that a board must hear by their kind, the gravest first."""
    others = set(results.programmes) - {"recommended", IN_FORCE}
    found = []
    for code in (*SLIPS, *CAVEATS):
        skipped = others | ({IN_FORCE} if code == "through_the_top" else set())
        about_programme = code in ("through_the_top", "grid_error", "cover_counted_twice")
        own = [
            warning
            for warning in results.warnings
            if warning.code == code and not warning.minor
            if not (about_programme and warning.subject in skipped)
        ]
        found += [own] if own else []
    return found


def by_kind(results: Results) -> dict[str, list[WarningResult]]:
    """Sort the warnings from the notes, which cast no doubt on the data or the plan."""
    kinds = {"Warnings": False, "Notes": True}
    found = {
        title: [x for x in results.warnings if (x.code in NOTES) == is_note]
        for title, is_note in kinds.items()
    }
    return {title: own for title, own in found.items() if own}
