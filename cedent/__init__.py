"""An insurer's yearly reinsurance plan: what to keep, what to buy, and why.

`solve` calculates a plan, and `Renewal` fits it once for many what-ifs. Both give `Results`, with
tables, charts and the report. `fit_tail`, `annual_loss` and `layer_price` need no plan.

The examples in the docstrings use this plan.toml:

    title = "Example Mutual"
    currency = "EUR"
    target.budget = 150_000

    [lines.Motor]
    frequency.mean = 50
    severity = { kind = "pareto", threshold = 100_000, alpha = 2 }
    max_loss = 10_000_000
    xl.loading = 0.3

    [programmes.in_force.lines.Motor]
    layers = [{ priority = 1_000_000, limit = 9_000_000, premium = 600_000 }]
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cedent import errors
    from cedent.blocks import annual_loss, fit_tail, layer_price
    from cedent.plan import Plan, load_plan
    from cedent.renewal import Renewal
    from cedent.report.notebook.files import load_results
    from cedent.results.programmes import ProgrammeResult
    from cedent.results.results import Results
    from cedent.stages import solve

__all__ = [
    "Plan",
    "ProgrammeResult",
    "Renewal",
    "Results",
    "annual_loss",
    "errors",
    "fit_tail",
    "layer_price",
    "load_plan",
    "load_results",
    "solve",
]
_HOMES = {
    "Plan": "cedent.plan",
    "ProgrammeResult": "cedent.results.programmes",
    "Renewal": "cedent.renewal",
    "Results": "cedent.results.results",
    "annual_loss": "cedent.blocks",
    "fit_tail": "cedent.blocks",
    "layer_price": "cedent.blocks",
    "load_plan": "cedent.plan",
    "load_results": "cedent.report.notebook.files",
    "solve": "cedent.stages",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `cedent --help` does not wait for scipy."""
    if name == "errors":
        return import_module("cedent.errors")
    if name not in _HOMES:
        raise AttributeError(f"module 'cedent' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
