"""How the bootstrap grows with small claims, and refunds with contracts, on synthetic data.

uv run benchmarks/scaling.py
"""

import tempfile
import tomllib
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from timing import best_time, print_header, print_row

from cedent import load_plan, stages
from cedent.advice.advice import advise
from cedent.advice.choice import Baseline
from cedent.advice.robustness import uncertainty
from cedent.data.imports.storing import store_rows
from cedent.fit.model import Model
from cedent.fit.peril import with_forecast
from cedent.plan.load import plan_from
from cedent.refunds.estimates import estimate_refunds
from cedent.starters.folders import write_demo

SMALL_CLAIMS = (10_000, 100_000, 1_000_000)
CONTRACTS = (1000, 3000, 10_000)
DEMO_RESAMPLES = 100
PLAN = """
year = 2026
target.w = 1e-6
inflation = 0
data = { url = "sqlite:///claims.db", summarise_from = 100_000_000 }
[lines.a]
quota_share = { loading = 0.1 }
xl = { loading = 0.3 }
max_loss = 1e7
"""


def model_of(text: str, **tables: dict[str, object]) -> Model:
    with tempfile.TemporaryDirectory() as folder:
        plan = plan_from(tomllib.loads(text), Path(folder))
        for name, columns in tables.items():
            rows = pa.table(columns)
            store_rows(plan, name, rows.append_column("line", pa.repeat("a", len(rows))))
        return stages.fit(plan, stages.read(plan))


def bootstrap(model: Model, baseline: Baseline | None) -> None:
    for numbers in uncertainty.batches(model):
        uncertainty.resample(model, baseline, numbers)


def bootstrap_time(model: Model) -> str:
    baseline = advise(model, full=False).baseline
    return f"{best_time(partial(bootstrap, model, baseline), least=1):.3g} s"


def times(model: Model) -> list[str]:
    seconds = best_time(lambda: [with_forecast(peril) for peril in model.perils], least=3)
    return [f"{1000 * seconds:.0f} ms", bootstrap_time(model)]


def main() -> None:
    rng = np.random.default_rng(1)
    large = 50_000 * (1 + rng.pareto(1.8, 2500))
    print_header("claims", "the forecast", "200 resamples, through fit and optimum")
    for small in SMALL_CLAIMS:
        amounts = np.append(large, rng.uniform(1, 50_000, small))
        claims = {"amount": amounts, "year": rng.integers(2016, 2026, len(amounts))}
        print_row([f"2,500 large and {small:,} small", *times(model_of(PLAN, claims=claims))])
    with tempfile.TemporaryDirectory() as folder:
        plan = load_plan(write_demo(Path(folder)), [f"analysis.resamples={DEMO_RESAMPLES}"])
        print_row(["the demo", *times(stages.fit(plan, stages.read(plan)))])
    print()
    print_header("contracts", "refunds", "for each")
    for count in CONTRACTS:
        sizes, names = rng.lognormal(1, 1, count), np.arange(count).astype(str)
        owner = np.repeat(names, rng.poisson(5 * sizes * rng.gamma(10, 0.1, count)))
        claims = {"contract_id": owner, "amount": rng.lognormal(7, 1.3, len(owner))}
        claims["year"] = rng.integers(2021, 2026, len(owner))
        book = {
            "contract_id": names.repeat(5),
            "exposure": sizes.repeat(5),
            "premium": 3500 * sizes.repeat(5),
        }
        book["year"] = np.tile(np.arange(2021, 2026), count)
        model = model_of(PLAN + '[refunds.all]\nline = "a"', claims=claims, portfolio=book)
        seconds = best_time(partial(estimate_refunds, model), least=1)
        print_row([f"{count:,}", f"{seconds:.3g} s", f"{1000 * seconds / count:.2g} ms"])


if __name__ == "__main__":
    main()
