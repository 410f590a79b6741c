"""The gravest warnings in plain words. The actuary's report has their figures and their mends."""

from cedent.report.board.language import N_, Language
from cedent.report.caveats import SLIPS, by_gravity
from cedent.report.topics.programme_tables import main_programmes
from cedent.report.wording import peril_names
from cedent.results.results import Results

_MOST_CAVEATS = 4  # besides the slips, which are all shown
_SAID_ELSEWHERE = ("backtest_failed",)
_CODES = {
    N_("Some amounts or rates may be in the wrong unit, such as thousands or percent."): (
        "amount_in_other_unit"
    ),
    N_("The claims of some years seem to be missing, incomplete or wrongly dated."): "low_years",
    N_("A stated premium is out of all proportion to the claims that its cover would pay."): (
        "premium_below_expected_loss cover_not_worth_premium"
    ),
    N_("Some past claims exceed what is stated as the largest possible one."): "claims_cut_off",
    N_("The number of claims has been rising or falling, and the forecast carries that on."): (
        "frequency_trend"
    ),
    N_("The number of claims has been rising or falling, and the forecast ignores that."): (
        "frequency_trend_unused"
    ),
    N_("The claims of a 1-in-200 year exceed the average by more than the capital."): (
        "capital_exceeded"
    ),
    N_("The solvency ratio leaves out some risks, so it is likely too high."): (
        "solvency_incomplete"
    ),
    N_("The solvency ratio takes more credit for reinsurance than a supervisor may allow."): (
        "last_premium_assumed token_cover cover_counted_twice scenario_per_risk"
    ),
    N_("Losses that one event may cause together are treated as separate events."): (
        "events_not_joined events_taken_apart"
    ),
    N_("The losses may not have been brought to the present size of the business."): (
        "stated_model_not_grown exposure_carried_back"
    ),
    N_("The catastrophe model's table is incomplete or only partly used."): (
        "table_spread_missing"
    ),
    N_("The catastrophe model has too few years to tell rare losses well."): "few_table_years",
    N_("Reinsurers' premiums suggest that they expect fewer claims than this paper does."): (
        "market_disputes_model negative_price"
    ),
    N_("The prices used here disagree with some premiums that are quoted or paid today."): (
        "loading_contradicted poor_price_fit"
    ),
    N_("A single loss can take more than a third of the capital."): "large_loss_kept",
    N_("Some cover is priced lower than a reinsurer would accept, so it will cost more."): (
        "rate_on_line_too_low"
    ),
    N_("A treaty keeps a premium that was agreed for a different programme."): (
        "premium_on_other_basis"
    ),
    N_("The booked life reserve lies outside what the policies allow."): (
        "booked_reserve_outside_bounds"
    ),
    N_("Even the oldest claims are still changing, so their final cost is uncertain."): (
        "development_unfinished"
    ),
    N_("Different ways to estimate the claims of a cover disagree."): "layer_views_disagree",
    N_("Reinsurers tie such cover to inflation, which the recommendation does not allow for."): (
        "index_clause_not_offered"
    ),
    N_("The claims data ends several years before the year to be covered."): "old_experience",
    N_("Some recorded claims are left out of the figures, wholly or in part."): (
        "claims_without_exposure line_not_in_plan"
    ),
    N_("The policy limit of some claims or policies is not known."): "limits_missing",
    N_("Only large claims are known, so the totals leave out the small ones."): (
        "large_claims_only"
    ),
    N_("The premium income does not cover the expected claims and expenses."): (
        "premium_inadequate"
    ),
    N_("The figures depend on an assumption about the largest possible claim."): (
        "rests_on_max_loss infinite_variance"
    ),
    N_("More than half of the premium goes to reinsurers, which a supervisor will question."): (
        "most_premium_ceded"
    ),
    N_("The model and the company's past claims differ by more than chance explains."): (
        "model_far_from_experience poor_tail_fit"
    ),
    N_("To meet the aim, the cover reaches higher than is usual."): "top_raised",
    N_("Part of the budget is not spent, as no better use was found for it."): "budget_not_spent",
    N_("The figures for bad years are computed less exactly than usual."): "grid_error",
    N_("A loss can exceed the top of the cover, and the company then bears the rest."): (
        "through_the_top"
    ),
    N_("The cover is for claims far larger than any on record, so its value is uncertain."): (
        "extrapolation"
    ),
    N_("The terms on which cover is offered make it clearly less efficient."): "costly_placement",
    N_("The prices rest on very few quotes."): "few_prices",
    N_("A refund to policyholders is expected to cost more than the margin in their premium."): (
        "refund_above_margin"
    ),
    N_("Some policyholders' premiums leave no room for a fair refund."): "no_fair_refund",
}
# A column's title would mislead here, as in "Recommended: A single loss can take ...".
_UNDER = {
    "gross": N_("Without reinsurance"),
    "in_force": N_("With today's programme"),
    "recommended": N_("With the recommended programme"),
}
PLAIN_WORDS = {code: message for message, codes in _CODES.items() for code in codes.split()}


def caveats(results: Results, _: Language) -> list[str]:
    """Word every suspected slip and the gravest other warnings, each with what it is about."""
    names = {name: name for name in (*results.lines, *results.refunds, *results.reserves)}
    names |= peril_names(results)
    unseen = set(results.programmes) - set(main_programmes(results)) - set(names)
    names = {name: _(words) for name, words in _UNDER.items()} | names
    subjects: dict[str, list[str | None]] = {}
    slips = set()
    for warning in (x for own in by_gravity(results) for x in own):
        if warning.code not in _SAID_ELSEWHERE and warning.subject not in unseen:
            message = PLAIN_WORDS[warning.code]
            subjects.setdefault(message, []).append(names.get(warning.subject))
            slips |= {message} if warning.code in SLIPS else set()
    return [
        _("{subject}: {text}", subject=_.listed(filter(None, about)), text=_(message))
        if all(about)
        else _(message)
        for message, about in list(subjects.items())[: len(slips) + _MOST_CAVEATS]
    ]
