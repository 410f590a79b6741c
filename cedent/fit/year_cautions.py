"""The warnings about years in doubt, each with what those years do to the result."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cedent.aggregate.annual_loss import AnnualLoss
from cedent.errors import InputError, Notice
from cedent.fit.experience import PerilExperience
from cedent.fit.gaps import are_strays
from cedent.fit.peril import PerilModel, fit_peril
from cedent.fit.restatement import Restated
from cedent.losses.book import Book
from cedent.numerics import Bools
from cedent.words import amount, counted, listed, years_in_words

_MATERIAL = 0.05  # a change in the peril's mean or 1-in-200 loss
_OTHER_UNIT = 100  # times the usual claim; chance does not take the middle of three that far
_NEW_LEVEL = 3  # so many low years in a row may be the book as it now is
_USED = "They were used as they are"


def year_cautions(model: PerilModel, claims: Restated) -> Iterator[Notice]:
    """Warn of years that lack claims, jump in exposure, or seem to be in another unit."""
    yield from _short_years(model, claims)
    yield from _exposure_jumps(model, claims)
    yield from _other_unit(model, claims)


def _with_effect(notice: Notice, model: PerilModel, other: PerilExperience, case: str) -> Notice:
    """Add the peril's figures in the other case, and mark the warning as minor if they stay."""
    try:
        refitted = fit_peril(other)
    except InputError:
        return replace(notice, message=f"{notice.message} {case}, too little is left to fit.")
    (mean, worst), (new_mean, new_worst) = (
        (x.mean, AnnualLoss(Book((x,))).value_at_risk(0.995)) for x in (model.peril, refitted.peril)
    )
    moved = abs(new_mean - mean) > _MATERIAL * mean or abs(new_worst - worst) > _MATERIAL * worst
    # In a predictive forecast two effects can cancel, and the years are no less wrong for that.
    best, new_best = model.best_fit.peril.mean, refitted.best_fit.peril.mean
    moved |= abs(new_best - best) > _MATERIAL * best
    mean, worst, new_mean, new_worst = (
        float(f"{x:.3g}") for x in (mean, worst, new_mean, new_worst)
    )
    effect = (
        f"{case}, its expected loss would be {amount(new_mean)} instead of {amount(mean)}, and "
        f"its 1-in-200 loss {amount(new_worst)} instead of {amount(worst)}."
    )
    return replace(notice, message=f"{notice.message} {effect}", minor=not moved)


def _without(known: PerilExperience, years: Sequence[int]) -> PerilExperience:
    fit = known.plan.fit.model_copy(update={"exclude_years": _excluded(known, years)})
    return replace(known, plan=known.plan.model_copy(update={"fit": fit}))


def _excluded(known: PerilExperience, years: Sequence[int]) -> list[int]:
    return sorted({*known.plan.fit.exclude_years, *years})


def _short_years(model: PerilModel, claims: Restated) -> Iterator[Notice]:
    known, short = model.experience, np.isin(claims.years, claims.short_years)
    if not short.any():
        return
    years, counts = claims.years, claims.history.counts
    first, last = (np.logical_and.accumulate(short[::step])[::step] for step in (1, -1))
    other = _without(known, claims.short_years)
    case = f"Without {years_in_words(claims.short_years)}"
    for word, own in (("first", first), ("last", last), ("", short & ~first & ~last)):
        if not own.any():
            continue
        code = f"incomplete_{word}_year" if word else "missing_years"
        key = f"{known.key}.fit.exclude_years = {_excluded(known, years[own].tolist())}"
        mend = f"Import those claims, or set {key}."
        if word:
            section = f"{known.key}.fit" if known.plan.fit.given([f"{word}_year"]) else "data"
            key = f"{section}.{word}_year = {years[~short][0 if word == 'first' else -1]}"
            late = ", or state fit.development.counts" if word == "last" else ""
            mend = f"Set {key} (for one line, fit.{word}_year){late}."
        if word == "last" and own.sum() >= _NEW_LEVEL and counts[own].all():
            mend = (
                "If the book has shrunk, import its exposure, or set data.first_year = "
                f"{years[own][0]}. If claims are missing: {mend[0].lower()}{mend[1:]}"
            )
        message = f"{_finding(claims, own)} {_USED}, but not for a trend."
        edge = counts[own][0 if word == "first" else -1]
        apart = word and edge and not counts[own].all() and known.portfolio is None
        if apart and are_strays(counts[own].sum(), counts.sum()):
            code, mend = "stray_dates", f"Correct the dates, or set {key}."
            message = (
                f"only {counted(int(counts[own].sum()), 'claim', 'lie')} in "
                f"{years_in_words(years[own].tolist())}, dated "
                f"{_dates(known, years[own].tolist())}. All those years count as experience."
            )
        yield _with_effect(known.notice(code, message, mend), model, other, case)


def _finding(claims: Restated, own: Bools) -> str:
    counts, years = claims.history.counts, claims.years
    found = []
    if (empty := own & (counts == 0)).any():
        found.append(f"there are no claims for {years_in_words(years[empty].tolist())}")
    if (few := own & (counts > 0)).any():
        good = ~np.isin(years, claims.short_years)
        usual = claims.history.exposure[few].sum() * counts[good].sum()
        usual /= claims.history.exposure[good].sum()
        found.append(
            f"the claims of {years_in_words(years[few].tolist())} look incomplete: they are far "
            f"fewer than the exposure suggests, or miss a part of the year "
            f"({counts[few].sum():,.0f} against {usual:,.0f})"
        )
    return f"{', and '.join(found)}."


def _dates(known: PerilExperience, years: Sequence[int]) -> str:
    assert known.claims is not None
    rows = known.claims[known.claims.year.isin(years)]
    return listed(sorted(set(rows.loss_date.dt.strftime("%Y-%m-%d").fillna(rows.year.astype(str)))))


def _exposure_jumps(model: PerilModel, claims: Restated) -> Iterator[Notice]:
    known, rows = model.experience, model.experience.portfolio
    if not claims.jumps or rows is None:
        return
    steps = (
        f"from {amount(x.exposures[0])} in {x.years[0]} to {amount(x.exposures[1])} in {x.years[1]}"
        for x in claims.jumps
    )
    message = f"the exposure jumps {listed(steps, 30)}."
    mend = "If that is a slip, import those years of the portfolio with --replace"
    if not (doubtful := [jump for jump in claims.jumps if not jump.followed]):
        notice = known.notice("exposure_jump", f"{message} The claims follow it.", f"{mend}.")
        yield replace(notice, minor=True)
        return
    if doubtful[0].years[1] in known.years:
        mend += f", or leave past years out by {known.key}.fit.exclude_years"
    exposure = rows.exposure
    for jump in doubtful:
        exposure = exposure.where(rows.year < jump.years[1], exposure / jump.factor)
    fit = known.plan.fit.model_copy(update={"exposure_in_money": claims.exposure_in_money})
    plan = known.plan.model_copy(update={"fit": fit})
    other = replace(known, plan=plan, portfolio=rows.assign(exposure=exposure))
    notice = known.notice("exposure_jump", message, f"{mend}.")
    yield _with_effect(notice, model, other, "Without such a jump")


def _other_unit(model: PerilModel, claims: Restated) -> Iterator[Notice]:
    """Look for years whose typical claim is so unlike the others' that their unit must differ."""
    medians = {}
    for year in claims.years[claims.history.counts >= 3].tolist():
        own = claims.year == year
        amounts, weights = claims.amount[own], claims.count[own]
        medians[year] = float(np.quantile(amounts, 0.5, weights=weights, method="inverted_cdf"))
    if len(medians) < 2:
        return
    usual = float(np.quantile(list(medians.values()), 0.5, method="higher"))
    odd = [year for year, x in medians.items() if not 1 / _OTHER_UNIT < x / usual < _OTHER_UNIT]
    if odd:
        known = model.experience
        notice = known.notice(
            "amounts_in_other_unit",
            f"the typical claim of {years_in_words(odd)} is {amount(medians[odd[0]])}, against "
            f"{amount(usual)} in the other years. They may be in another unit.",
            "Import those years again with --replace and --scale amount=FACTOR, or set "
            f"{known.key}.fit.exclude_years = {_excluded(known, odd)}.",
        )
        yield _with_effect(notice, model, _without(known, odd), "Without them")
