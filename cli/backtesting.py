"""The command that holds past forecasts against what came."""

from cedent.cli import terminal
from cedent.cli.options import Json, PlanPath
from cedent.errors import DataError, PlanError


def backtest(plan: PlanPath, as_json: Json = False) -> None:
    """Forecast each past year from those before it, and score it."""
    from cedent import stages
    from cedent.advice.robustness.backtest import (
        FEWEST_FITTED_YEARS,
        backtest_cautions,
        years_to_score,
    )
    from cedent.cli import printing
    from cedent.cycle.comparison.outcome import earlier_run
    from cedent.fit.checks.review import describe_lines
    from cedent.operations.archive.store import Archive
    from cedent.plan import load_plan
    from cedent.report.formats import Formats
    from cedent.results.forecasts import BacktestReport

    loaded = load_plan(plan)
    if not any(peril.is_fitted for peril in loaded.perils.values()):
        raise PlanError(
            "a back-test needs claims, but no loss model of this plan is fitted to any. Remove a "
            "line's stated frequency or severity, and import its claims."
        )
    with terminal.progress(lines=False) as progress:
        model, executor = stages.read_and_fit(loaded, progress), stages.in_process(progress)
        earlier, years = earlier_run(Archive(loaded), model), years_to_score(model)
        found = stages.back_test(model, years, executor, with_retentions=True) if years else None
    if earlier is None and found is None:
        raise DataError(
            f"a back-test needs {FEWEST_FITTED_YEARS} years to fit and one more to score, for "
            "every fitted peril. Import more years, or widen first_year and last_year."
        )
    if earlier is None and found is not None and not found.years:
        year, why = found.skipped.popitem()
        raise DataError(
            f"no year can be forecast from those before it. For {year}, {why}. Import more years."
        )
    lines, notices = describe_lines(model)
    printing.warnings([*notices, *backtest_cautions(found)])
    report = BacktestReport(backtest=found, earlier_run=earlier)
    if as_json:
        terminal.print_json(report.model_dump_json(indent=1))
    else:
        printing.backtest(
            loaded, report, Formats.for_sizes(loaded, [x.expected_loss for x in lines.values()])
        )
