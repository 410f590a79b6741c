"""The tasks that calculate: one for each kind of job of the stages, and one for the report."""

from typing import Any

from prefect.task_runners import TaskRunner

from cedent import stages
from cedent.advice import advice
from cedent.advice.robustness import backtest, stress, uncertainty
from cedent.fit.checks import questions
from cedent.refunds import estimates
from cedent.report.render import render
from cedent.tasks.running import PrefectExecutor, stage, with_server

read_data = with_server(stages.read, name="read_data")
fit_peril = stage(questions.examine, name="fit_peril")
build_model = stage(stages.model_of, name="build_model")
optimise_programmes = stage(advice.advise, name="optimise_programmes")
resample = stage(uncertainty.resample)
stress_test = stage(stress.stressed, name="stress_test")
back_test = stage(backtest.score_year, name="back_test")
estimate_refunds = stage(estimates.estimate_refunds, name="estimate_refunds")
assemble_results = stage(stages.assemble, name="assemble_results")
render_report = stage(render, name="render_report")


def executor(runner: TaskRunner[Any] | None = None) -> PrefectExecutor:
    """Return the executor that does the jobs of the stages as these tasks."""
    fitting = (read_data, fit_peril, build_model)
    advising = (optimise_programmes, resample, stress_test, estimate_refunds, assemble_results)
    return PrefectExecutor((*fitting, *advising, back_test), runner)
