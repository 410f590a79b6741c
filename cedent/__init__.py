"""An insurer's yearly reinsurance plan: `cedent.Renewal("plan.toml").solve()`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cedent.released import keep_importable

if TYPE_CHECKING:
    from cedent.plan import Plan, load_plan
    from cedent.renewal import Renewal
    from cedent.stages import solve

__all__ = ["Plan", "Renewal", "load_plan", "solve"]
_HOMES = {
    "Plan": "cedent.plan",
    "Renewal": "cedent.renewal",
    "load_plan": "cedent.plan",
    "solve": "cedent.stages",
}
keep_importable()


def __getattr__(name: str) -> Any:
    """Import on first use, so that `cedent --help` does not wait for scipy."""
    if name not in _HOMES:
        raise AttributeError(f"module 'cedent' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
