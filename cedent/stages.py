"""The one pipeline: read, fit and calculate. An executor says where each job of it runs."""

import gc
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.metadata import version

from cedent.advice.advice import Advice, advise, check_programmes
from cedent.advice.capital import capital_cases, capital_of
from cedent.advice.cautions import overlap_questions
from cedent.advice.figures.safety_tables import safety_tables
from cedent.advice.robustness import backtest, uncertainty
from cedent.advice.robustness.stress import stress_cautions, stressed, stresses
from cedent.advice.sheet_questions import sheet_questions
from cedent.advice.solvency_questions import solvency_questions
from cedent.advice.unpriced import price_questions
from cedent.data.database.connection import RETRY_DELAYS
from cedent.data.database.detail import single_claims_from
from cedent.data.database.extraction import NO_FRAMES, Frames, extract, require_claims
from cedent.data.quotes.rows import QuoteRow
from cedent.data.quotes.sheets import with_quote_sheets
from cedent.data.tables import Tables
from cedent.errors import InputError, PlanError
from cedent.evaluation.informed import informed
from cedent.execution import Executor, InProcess, job
from cedent.fit.checks.questions import Unfitted, examine, require_answers
from cedent.fit.checks.review import account_questions, describe_lines
from cedent.fit.checks.slips import rate_slips
from cedent.fit.estimates import Estimates
from cedent.fit.model import Model
from cedent.fit.past.experience import Experience
from cedent.fit.past.gathering import gather
from cedent.fit.peril import PerilModel
from cedent.fit.reuse import fit_key
from cedent.notices import Notice
from cedent.plan import Plan
from cedent.plan.load import PlanSource, as_plan
from cedent.plan.programmes import IN_FORCE
from cedent.progress import Progress, silent
from cedent.refunds.estimates import count_contracts, estimate_refunds
from cedent.refunds.portfolio import refund_questions
from cedent.results.advice import StressResult, Uncertainty
from cedent.results.forecasts import Backtest
from cedent.results.models import LineResult
from cedent.results.refunds import RefundResult
from cedent.results.reserves import ExchangeResult
from cedent.results.results import DataResult, Results, WarningResult, YearTotals
from cedent.studies.exchange import exchange
from cedent.studies.reserves.valuation import reserve_cautions, value_reserves

Refunds = tuple[dict[str, RefundResult], list[Notice]]
_HERE = InProcess()


@dataclass(frozen=True)
class Robustness:
    """What only full results hold: the bootstrap, the stresses and the back-test."""

    uncertainty: Uncertainty | None = None
    stresses: dict[str, StressResult] = field(default_factory=dict)
    backtest: Backtest | None = None


@dataclass(frozen=True)
class Checked:
    """What `cedent check` found: the fitted model, the contracts and the warnings."""

    model: Model
    lines: dict[str, LineResult]
    contracts: dict[str, int]  # how many, for each refund
    notices: list[Notice]


def check(plan: Plan, progress: Progress = silent) -> Checked:
    """Calculate as much as it takes to find what is wrong with the plan or the data."""
    model = read_and_fit(plan, progress)
    progress("Checking the programmes and the target", 0, 0)
    of_premiums = check_programmes(model)
    if plan.exchange is not None:
        with_own = any(party.own for party in plan.exchange.parties.values())
        _exchange(model, advise(model) if with_own else Advice())
    lines, notices = describe_lines(model)
    return Checked(model, lines, count_contracts(model), [*notices, *of_premiums])


def solve(plan: PlanSource, full: bool = False, progress: Progress = silent) -> Results:
    """Read a plan's data, fit its models and calculate its results. Nothing is stored.

    Args:
        plan: The path of a plan file, a dict of its keys, or a `Plan`.
        full: Add what a run has: the bootstrap, the back-test and the stress tests.
        progress: Called with the name of each step, the parts done, and their number.

    Raises:
        InputError: If the plan or its data cannot be used, with the cause and the mend.

    To ask several things of one fit, or to hand in DataFrames, use `Renewal`.

    >>> import cedent
    >>> results = cedent.solve("plan.toml")
    >>> list(results.programmes)
    ['gross', 'in_force', 'optimum', 'recommended']
    >>> round(results.programmes["recommended"].price) <= 150_000
    True
    """
    plan = as_plan(plan)
    return calculate(read_and_fit(plan, progress), in_process(progress), full).of_plan(plan)


def read_and_fit(plan: Plan, progress: Progress = silent) -> Model:
    """Do the first two stages in this process."""
    executor = in_process(progress)
    return fit(plan, read_tables(plan, executor), executor)


def in_process(progress: Progress = silent) -> Executor:
    """Return the executor that needs no Prefect. It retries a database as the flow does."""
    return InProcess(progress, RETRY_DELAYS)


# The three stages. The flow, `solve`, `check` and `Renewal` differ only in their executor.


def read_tables(plan: Plan, executor: Executor, frames: Frames = NO_FRAMES) -> Tables | None:
    """Read the plan's tables. Each of the `frames` stands in for the table of its name."""
    return executor.one(job("Reading the data", read, plan, frames))


def fit(
    plan: Plan,
    tables: Tables | None,
    executor: Executor = _HERE,
    earlier: Mapping[str, Estimates] | None = None,
) -> Model:
    """Fit every peril, but for those whose estimates `earlier` has under their `fit_key`."""
    plan, answers, said = with_quote_sheets(plan)
    experience, jobs = gather(plan, tables), []
    experience = replace(experience, notices=(*experience.notices, *said))
    for known in experience.perils:
        found = earlier.get(fit_key(known)) if earlier else None
        name = f"{'Unchanged:' if found else 'Fitting'} {known.label}"
        jobs.append(job(name, examine, known, found))
    perils = executor.each("Fitting the loss models", jobs)
    return executor.one(job("Joining the models", model_of, plan, experience, perils, answers))


def calculate(model: Model, executor: Executor, full: bool) -> Results:
    """Calculate a fitted model's results. `full` adds the bootstrap, back-test and stresses."""
    advice = executor.one(job("Optimising the programmes", advise, model, full, executor.progress))
    granted = executor.one(job("Estimating refunds", estimate_refunds, model, executor.progress))
    robustness = _robustness(model, advice, executor) if full else Robustness()
    return executor.one(job("Assembling the results", assemble, model, advice, granted, robustness))


def _robustness(model: Model, advice: Advice, executor: Executor) -> Robustness:
    # The search's caches refer to each other, and would hold its simulated years meanwhile.
    gc.collect()
    portable, baseline = model.portable(), advice.baseline
    batches = [
        job(f"Resamples {x.start + 1} to {x.stop}", uncertainty.resample, portable, baseline, x)
        for x in uncertainty.batches(model)
    ]
    spread = uncertainty.summary(baseline, executor.each("Resampling", batches))
    years = backtest.years_to_score(model)[::-1][: model.plan.analysis.backtest_years][::-1]
    scored = back_test(model, years, executor) if len(years) >= backtest.FEWEST_IN_A_RUN else None
    if scored is not None and len(scored.years) < backtest.FEWEST_IN_A_RUN:
        scored = None
    if baseline is None:
        return Robustness(spread, backtest=scored)
    cases = list(stresses(model))
    tests = [job(f"Stress: {x.description}", stressed, x, portable, baseline) for x in cases]
    found = zip(cases, executor.each("Stress tests", tests), strict=True)
    return Robustness(spread, {case.name: result for case, result in found}, scored)


def back_test(
    model: Model, years: Sequence[int], executor: Executor, with_retentions: bool = False
) -> Backtest:
    """Score these years. `with_retentions` adds the recommendation of each and of the plan year."""
    portable, with_retentions = model.portable(), with_retentions and model.plan.has_aim
    if with_retentions and model.experience.plan_year is not None:
        years = [*years, model.experience.plan_year]
    jobs = [
        job(f"Back-test of {x}", backtest.score_year, portable, x, with_retentions) for x in years
    ]
    return backtest.summary(model, executor.each("Back-testing", jobs), with_retentions)


# The jobs.


def require_input(plan: Plan) -> None:
    """Refuse a plan that has nothing to calculate, or no data, without reading that data."""
    _require_work(plan)
    require_claims(plan)


def _require_work(plan: Plan) -> None:
    if not (plan.lines or plan.refunds or plan.reserves or plan.exchange):
        raise PlanError("the plan has nothing to calculate. Add a section such as [lines.NAME].")


def read(plan: Plan, frames: Frames = NO_FRAMES) -> Tables | None:
    """Read the plan's tables once. None for a plan of stated models that has none."""
    _require_work(plan)
    return extract(plan, partial(single_claims_from, plan), frames)


def model_of(
    plan: Plan,
    experience: Experience,
    found: Sequence[PerilModel | Unfitted],
    answers: Sequence[QuoteRow] = (),
) -> Model:
    """Join the fitted perils into a model, and value the life reserves that capital depends on.

    Whatever only the user can know is refused here, all in one message.
    """
    notices = [*experience.notices, *(x for peril in found for x in peril.notices)]
    by_event = [(x.line, x.name) for x in experience.perils if x.plan.per_event]
    notices += [*rate_slips(plan), *price_questions(plan), *solvency_questions(plan, by_event)]
    if errors := [x.error for x in found if isinstance(x, Unfitted)]:
        require_answers(plan, notices, errors)
    perils = tuple(x for x in found if isinstance(x, PerilModel))
    try:
        reserves = value_reserves(plan, experience.tables)
        model = Model.of(plan, experience, perils, reserves, capital_of(plan, reserves))
        notices += [*model.event_notices, *account_questions(model)]
        for name in plan.programmes:
            notices += overlap_questions(model, f"programmes.{name}", plan.programme(name))
        notices += refund_questions(model)
        notices += sheet_questions(model, answers) if answers else ()
    except InputError as error:
        errors.append(error)
    require_answers(plan, notices, errors)
    return informed(model)


def assemble(model: Model, advice: Advice, granted: Refunds, robustness: Robustness) -> Results:
    """Put the results together, with all warnings."""
    plan, experience, years = model.plan, model.experience, model.experience.years
    lines, notices = describe_lines(model)
    notices += [*advice.notices, *granted[1], *_failed_resamples(robustness.uncertainty)]
    notices += [*stress_cautions(robustness.stresses), *reserve_cautions(model.reserves)]
    notices += backtest.backtest_cautions(robustness.backtest)
    totals: dict[str, float] = defaultdict(float)
    for name, refund in granted[0].items():
        totals[refund.line or name] += refund.expected or 0.0
    data = None
    if experience.tables is not None:
        data = DataResult(
            first_year=min(years, default=None),
            last_year=max(years, default=None),
            claims=experience.tables.claim_count,
            fingerprint=experience.tables.fingerprint,
            totals=[YearTotals(**row) for row in experience.tables.totals()],
        )
    return Results(
        version=version("cedent"),
        title=plan.title,
        year=experience.plan_year,
        inception=plan.inception,
        currency=plan.currency,
        capital=model.capital,
        premium_income=model.account.income if plan.lines else None,
        synthetic=plan.synthetic,
        seed=plan.seed,
        simulated_years=plan.analysis.simulated_years,
        data=data,
        lines=lines,
        target=advice.target,
        programmes=advice.programmes,
        frontier=advice.frontier,
        tail_frontier=advice.tail_frontier,
        market=advice.market,
        forecast=advice.forecast,
        solvency=advice.solvency,
        catastrophes=advice.catastrophes,
        board=advice.board,
        backtest=robustness.backtest,
        optimality=advice.optimality,
        poisson_rule=advice.poisson_rule,
        placement=advice.placement,
        against_in_force=advice.against_in_force,
        quotes=advice.quotes,
        safety=safety_tables(model.account, plan.analysis) if plan.lines else None,
        uncertainty=robustness.uncertainty,
        stresses=robustness.stresses,
        refunds=granted[0],
        refund_totals=totals,
        reserves=dict(model.reserves),
        capital_cases=capital_cases(model),
        exchange=_exchange(model, advice),
        warnings=[WarningResult.of(notice) for notice in dict.fromkeys(notices)],
    )


def _exchange(model: Model, advice: Advice) -> ExchangeResult | None:
    if model.plan.exchange is None:
        return None
    names = [name for name in ("recommended", IN_FORCE, "gross") if name in advice.programmes]
    retained = advice.programmes[names[0]].variance if names else None
    return exchange(model.plan.exchange, model.capital, retained)


def _failed_resamples(spread: Uncertainty | None) -> list[Notice]:
    if spread is None or not spread.failed:
        return []
    return [Notice("failed_resamples", failed=spread.failed, resamples=spread.resamples)]
