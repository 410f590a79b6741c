"""`cedent backtest` on public claims data, with each kind of forecast.

uv run benchmarks/backtests.py FOLDER

The folder holds the files that are named below; docs/benchmarks.md says where they are from. The
layers and the largest possible claims are assumptions.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from timing import print_header, print_row

from cedent import stages
from cedent.advice.robustness.backtest import years_to_score
from cedent.data.frames import read_frame
from cedent.plan.load import plan_from
from cedent.results.forecasts import Backtest, Tally


class Case(NamedTuple):
    file: str
    columns: dict[str, str]
    keys: dict[str, Any]
    tower: list[float]  # the edges of two layers
    years: tuple[int, int]


def danish(part: str, tower: list[float]) -> Case:
    columns = {"Date": "loss_date", part: "amount"}
    return Case("danishmulti.csv", columns, {"max_loss": 1000.0}, tower, (1980, 1990))


CASES = {
    "Danish fire": danish("Total", [10, 50, 300]),
    "Danish fire, buildings": danish("Building", [5, 20, 200]),
    "Danish fire, contents": danish("Contents", [5, 20, 200]),
    "Australian catastrophes": Case(
        "auscathist.csv",
        {"Year": "year", "NormCost2014": "amount"},
        {"max_loss": 20_000.0, "per": "event"},
        [300, 1500, 8000],
        (1967, 2013),
    ),
    "Australian injuries": Case(
        "ausautoBI8999.csv",
        {"AccDate": "loss_date", "AggClaim": "amount"},
        {"max_loss": 20e6, "fit": {"complete_years": [1998]}},
        [300e3, 1e6, 10e6],
        (1990, 1998),
    ),
    "Wisconsin": Case(
        "wisconsin_claims.csv",
        {"Year": "year", "Claim": "amount"},
        {"max_loss": 25e6},
        [500e3, 2e6, 25e6],
        (2006, 2010),
    ),
}


def back_test(case: Case, folder: Path, forecast: str) -> Backtest:
    rows = pd.read_csv(folder / case.file, usecols=list(case.columns)).rename(columns=case.columns)
    edges = zip(case.tower, case.tower[1:], strict=False)
    layers = [{"priority": low, "limit": high - low, "loading": 0.3} for low, high in edges]
    values = {
        "data": {
            "url": "sqlite:///none.db",
            "first_year": case.years[0],
            "last_year": case.years[1],
        },
        "analysis": {"forecast": forecast},
        "inflation": 0,
        # The files are taken as published, also where cedent doubts them.
        "confirmed": ["a: the typical claim has moved", "a: no smaller claims"],
        "lines": {"a": case.keys},
        "programmes": {"in_force": {"lines": {"a": {"layers": layers}}}},
    }
    with tempfile.TemporaryDirectory() as scratch:
        plan, executor = plan_from(values, Path(scratch)), stages.in_process()
        frames = {"claims": read_frame(plan, "claims", rows.dropna().assign(line="a"))}
        model = stages.fit(plan, stages.read_tables(plan, executor, frames))
    return stages.back_test(model, years_to_score(model), executor)


def counts(found: Backtest) -> list[int]:
    gross, net, layers = (x for x in (found.gross, found.net, found.layers) if isinstance(x, Tally))
    outside = (x.below + x.above for x in (gross, net))
    return [gross.forecasts, *outside, net.beyond_1_in_200, layers.above, layers.beyond_1_in_200]


def main() -> None:
    print("Each cell is the point forecast's figure, then the predictive one's.\n")
    print_header(
        *("data", "years", "gross outside the band", "net outside", "net past 1 in 200"),
        *("layers above the band", "layers past 1 in 200", "net miss / burning cost's"),
    )
    every = []
    for name, case in CASES.items():
        both = [back_test(case, Path(sys.argv[1]), kind) for kind in ("point", "predictive")]
        every.append(pd.DataFrame([counts(x) for x in both]))
        misses = " → ".join(f"{x.net.miss_ratio:.2f}" for x in both if x.net)
        print_row([name, *(f"{a} → {b}" for a, b in every[-1].T.values), misses])
    print_row(["all", *(f"{a} → {b}" for a, b in sum(every[1:], every[0]).T.values), ""])


if __name__ == "__main__":
    main()
