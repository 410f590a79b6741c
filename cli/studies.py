"""The studies that need no plan."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cedent.cli import terminal
from cedent.cli.options import Json
from cedent.errors import InputError

if TYPE_CHECKING:
    from cedent.report.table import Table

app = typer.Typer(
    help="Monte Carlo valuation, the mortality basis, and agents' pay.", no_args_is_help=True
)
LifeTablePath = Annotated[Path, typer.Argument(help="A life table with the columns age and qx.")]
Age = Annotated[int, typer.Option(min=0, max=130)]


def _show(as_json: bool, values: object, *tables: "Table") -> None:
    from cedent.cli import printing
    from cedent.report.formats import Formats

    if as_json:
        terminal.print_json(json.dumps(values, indent=1, default=asdict, allow_nan=False))
    for table in () if as_json else tables:
        printing.table(table, Formats())


def _require(option: str, value: float, least: float, most: float) -> None:
    if not least <= value <= most:
        raise InputError(f"--{option}: must lie between {least:g} and {most:g}. Correct it.")


@app.command()
def valuation(
    table: LifeTablePath,
    interest: float = 0.035,
    age: Age = 30,
    second_age: Age = 27,
    term: Annotated[int, typer.Option(min=1, max=130, help="Of the death benefit.")] = 30,
    portfolio: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Death benefits: age, term, sum_insured.")
    ] = None,
    samples: Annotated[int, typer.Option(min=1, max=10**12)] = 10_000,
    precision: Annotated[
        float, typer.Option(help="The wanted standard error, as a share of the value.")
    ] = 0.01,
    seed: Annotated[int, typer.Option(min=0)] = 1,
    as_json: Json = False,
) -> None:
    """Value a death benefit, a joint-life annuity and a portfolio by sampling."""
    import numpy as np

    from cedent.data.plan_files import read_death_benefits, read_life_table
    from cedent.report.topics.study_tables import valuations
    from cedent.studies import monte_carlo
    from cedent.studies.reserves.life_table import LifeTable

    _require("interest", interest, -0.5, 1)
    _require("precision", precision, 1e-9, 1)
    lives, rng = LifeTable(*read_life_table(table), interest), np.random.default_rng(seed)
    estimators = {"death benefit": monte_carlo.death_benefit(lives, age, [1.0] * term)}
    for number, estimator in enumerate(monte_carlo.joint_annuity(lives, age, second_age), start=1):
        estimators[f"joint annuity {number}"] = estimator
    found = {
        name: x.valuation(samples, precision * (x.mean or 1), rng) for name, x in estimators.items()
    }
    if portfolio is not None:
        parts = [
            (insured, monte_carlo.death_benefit(lives, own_age, [1.0] * years))
            for (own_age, years), insured in read_death_benefits(portfolio).items()
        ]
        wanted = precision * (sum(size * estimator.mean for size, estimator in parts) or 1)
        for name, by_deviation in (("by sum insured", False), ("by sum times deviation", True)):
            found[f"portfolio, {name}"] = monte_carlo.portfolio(
                parts, by_deviation, samples, wanted, rng
            )
    _show(as_json, found, valuations(found, precision))


@app.command()
def mortality(
    low: LifeTablePath,
    high: LifeTablePath,
    money_weight: Annotated[
        float | None,
        typer.Option(help="What too low a rate loses, against one as much too high. Default 1."),
    ] = None,
    loss_exponent: Annotated[
        int | None, typer.Option(min=-20, max=12, help="For the loss q^k times the squared error.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Choose the minimax mortality basis between a low and a high table."""
    from cedent.data.plan_files import read_life_table
    from cedent.report.topics.study_tables import basis
    from cedent.studies.mortality import minimax_basis

    if money_weight is not None and loss_exponent is not None:
        raise InputError("--money-weight and --loss-exponent exclude each other. Keep one.")
    _require("money-weight", weight := 1.0 if money_weight is None else money_weight, 1e-6, 1e6)
    rates = minimax_basis(read_life_table(low), read_life_table(high), weight, loss_exponent)
    _show(as_json, rates, basis(rates))


@app.command()
def agents(
    overrides: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Such as guarantee=0.9.")
    ] = None,
    level: Annotated[float, typer.Option(help="Limits follow an agent of this ability ...")] = 1.0,
    tolerance: Annotated[float, typer.Option(help="... less so many standard deviations.")] = 1.0,
    as_json: Json = False,
) -> None:
    """Simulate new agents under a guaranteed income, and find the best dismissal limits."""
    from cedent.plan.load import section_from
    from cedent.report.topics.study_tables import dismissals
    from cedent.studies.agents import Agency, Recruits, best_limits

    _require("level", level, 0, 100)
    _require("tolerance", tolerance, 0, 100)
    agency = section_from(Agency, overrides or ())
    recruits = Recruits(agency, agency.agents, stream=0)
    limits = {"none": (0.0, 0.0), "given": (level, tolerance), "best": best_limits(agency)}
    found = {name: recruits.under(*pair) for name, pair in limits.items()}
    _show(as_json, {"settings": agency.model_dump(), "limits": found}, *dismissals(agency, found))
