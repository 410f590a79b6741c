"""An insurer's yearly reinsurance plan: `cedent.solve(cedent.load_plan(path))`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cedent.plan import load_plan
    from cedent.stages import solve

__all__ = ["load_plan", "solve"]
_HOMES = {"load_plan": "cedent.plan", "solve": "cedent.stages"}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `cedent --help` does not wait for scipy."""
    if name not in _HOMES:
        raise AttributeError(f"module 'cedent' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
