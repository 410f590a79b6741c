"""The tasks that calculate."""

from cedent import stages
from cedent.data.tables import Tables
from cedent.fit import peril
from cedent.fit.estimates import Estimates
from cedent.fit.experience import Experience, PerilExperience
from cedent.fit.model import Model
from cedent.plan import Plan
from cedent.report.render import render
from cedent.results.advice import StressResult
from cedent.results.results import Results
from cedent.retention import stress, uncertainty
from cedent.retention.advice import Advice, Aim
from cedent.tasks.running import stage, with_server


@with_server
def read_data(plan: Plan) -> Tables | None:
    return stages.read(plan)


@stage
def fit_peril(known: PerilExperience, earlier: Estimates | None) -> peril.PerilModel:
    return peril.fit_peril(known, earlier)


@stage
def build_model(plan: Plan, experience: Experience, perils: list[peril.PerilModel]) -> Model:
    return stages.model_of(plan, experience, perils)


@stage
def optimise_programmes(model: Model) -> Advice:
    return stages.optimise(model, full=True)


@stage
def resample(model: Model, aim: Aim | None, numbers: range) -> list[uncertainty.Resample]:
    return uncertainty.resample(model, aim, numbers)


@stage
def stress_test(case: stress.Stress, model: Model, aim: Aim) -> StressResult:
    return stress.stressed(case, model, aim)


@stage
def estimate_refunds(model: Model) -> stages.Refunds:
    return stages.refunds(model)


@stage
def assemble_results(
    model: Model, advice: Advice, refunds: stages.Refunds, robustness: stages.Robustness
) -> Results:
    return stages.assemble(model, advice, refunds, robustness)


@stage
def render_report(plan: Plan, results: Results) -> dict[str, bytes]:
    return render(plan, results)
