"""The stages of a calculation. `solve` calls them in turn, and the flow makes each one a task."""

import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from importlib.metadata import version

from cedent.aggregate.safety_tables import safety_tables
from cedent.data.database import RETRY_DELAYS
from cedent.data.extraction import extract
from cedent.data.tables import Tables
from cedent.errors import DatabaseUnavailableError, Notice, PlanError
from cedent.fit.detail import single_claims_from
from cedent.fit.experience import Experience, gather
from cedent.fit.model import Model, describe_lines
from cedent.fit.peril import PerilModel, fit_peril
from cedent.plan import Plan
from cedent.plan.programmes import IN_FORCE
from cedent.progress import Progress, silent
from cedent.refunds.estimates import count_contracts, estimate_refunds
from cedent.reserves.valuation import reserve_cautions, value_reserves
from cedent.results.advice import StressResult, Uncertainty
from cedent.results.models import LineResult
from cedent.results.refunds import RefundResult
from cedent.results.reserves import ExchangeResult
from cedent.results.results import DataResult, Results, WarningResult, YearTotals
from cedent.retention import uncertainty
from cedent.retention.advice import Advice, advise, check_programmes
from cedent.retention.capital import capital_cases, capital_of
from cedent.retention.stress import stress_cautions, stressed, stresses
from cedent.studies.exchange import exchange

Refunds = tuple[dict[str, RefundResult], list[Notice]]


@dataclass(frozen=True)
class Robustness:
    uncertainty: Uncertainty | None = None
    stresses: dict[str, StressResult] = field(default_factory=dict)


@dataclass(frozen=True)
class Checked:
    model: Model
    lines: dict[str, LineResult]
    contracts: dict[str, int]  # how many, for each refund
    notices: list[Notice]


def check(plan: Plan, progress: Progress = silent) -> Checked:
    """As much of the calculation as it takes to find what is wrong with the plan or the data."""
    model = fit(plan, read_patiently(plan, progress), progress)
    progress("Checking the programmes and the target", 0, 0)
    of_premiums = check_programmes(model)
    if plan.exchange is not None:
        with_own = any(party.own for party in plan.exchange.parties.values())
        _exchange(model, advise(model) if with_own else Advice())
    lines, notices = describe_lines(model)
    return Checked(model, lines, count_contracts(model), [*notices, *of_premiums])


def solve(plan: Plan, full: bool = False, progress: Progress = silent) -> Results:
    """The results of a plan. `full` adds the bootstrap and the stress tests, as a run does."""
    model = fit(plan, read_patiently(plan, progress), progress)
    advice = optimise(model, full, progress)
    robustness = probe(model, advice, progress) if full else Robustness()
    return assemble(model, advice, refunds(model, progress), robustness)


def read(plan: Plan) -> Tables | None:
    if not (plan.lines or plan.refunds or plan.reserves or plan.exchange):
        raise PlanError("the plan has nothing to calculate. Add a section such as [lines.NAME].")
    return extract(plan, partial(single_claims_from, plan))


def read_patiently(plan: Plan, progress: Progress = silent) -> Tables | None:
    """With the retries that, in the flow, Prefect makes."""
    progress("Reading the data", 0, 0)
    for delay in RETRY_DELAYS:
        try:
            return read(plan)
        except DatabaseUnavailableError:
            progress("The database did not answer; trying again", 0, 0)
            time.sleep(delay)
    return read(plan)


def fit(plan: Plan, tables: Tables | None, progress: Progress = silent) -> Model:
    experience, perils = gather(plan, tables), []
    for number, peril in enumerate(experience.perils):
        progress("Fitting the loss models", number, len(experience.perils))
        perils.append(fit_peril(peril))
    return model_of(plan, experience, perils)


def model_of(plan: Plan, experience: Experience, perils: Sequence[PerilModel]) -> Model:
    """With the life reserves, on which the capital may depend."""
    reserves = value_reserves(plan, experience.tables)
    return Model(plan, experience, tuple(perils), reserves, capital_of(plan, reserves))


def optimise(model: Model, full: bool, progress: Progress = silent) -> Advice:
    progress("Optimising and evaluating the programmes", 0, 0)
    return advise(model, full)


def refunds(model: Model, progress: Progress = silent) -> Refunds:
    return estimate_refunds(model, lambda done, total: progress("Estimating refunds", done, total))


def probe(model: Model, advice: Advice, progress: Progress = silent) -> Robustness:
    batches, drawn, results = uncertainty.batches(model), [], {}
    for numbers in batches:
        progress("Resampling", numbers.start, batches[-1].stop)
        drawn.append(uncertainty.resample(model, advice.aim, numbers))
    if advice.aim is not None:
        cases = list(stresses(model))
        for number, stress in enumerate(cases):
            progress("Stress tests", number, len(cases))
            results[stress.name] = stressed(stress, model, advice.aim)
    return Robustness(uncertainty.summary(advice.aim, drawn), results)


def assemble(model: Model, advice: Advice, granted: Refunds, robustness: Robustness) -> Results:
    plan, experience, years = model.plan, model.experience, model.experience.years
    lines, notices = describe_lines(model)
    notices += [*advice.notices, *granted[1], *_failed_resamples(robustness.uncertainty)]
    notices += [*stress_cautions(robustness.stresses), *reserve_cautions(model.reserves)]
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
        warnings=[WarningResult(**asdict(notice)) for notice in dict.fromkeys(notices)],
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
    message = (
        f"In {spread.failed} of {spread.resamples} resamples a tail had no mean or no "
        "variance. They are missing from the ranges of retentions and price, which are too narrow."
    )
    return [Notice("failed_resamples", message, "State a max_loss for every fitted peril.")]
