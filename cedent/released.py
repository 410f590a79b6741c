"""Released names that have since moved or been renamed. One table keeps them all working."""

import inspect
import sys
from collections.abc import Callable, Sequence
from functools import wraps
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each released module that has moved, and where its names are now.
MOVED = {
    "aggregate.safety_tables": ["advice.safety_tables"],
    "archive.comparison": ["comparison.runs"],
    "archive.delivery": ["delivery.sending", "delivery.notices"],
    "archive.mail": ["delivery.mail"],
    "fit.detail": ["data.detail"],
    "retention.advice": ["advice.advice"],
    "retention.capital": ["advice.capital"],
    "retention.cautions": ["advice.cautions"],
    "retention.clauses": ["treaties.clauses"],
    "retention.covered_line": ["evaluation.covered_line", "retention.adapters"],
    "retention.evaluation": ["evaluation.net", "evaluation.evaluator"],
    "retention.figures": ["advice.figures"],
    "retention.frontier": ["optimise.frontier"],
    "retention.line_optimum": ["optimise.line_optimum"],
    "retention.market": ["market.offers"],
    "retention.optimum": ["optimise.optimum"],
    "retention.placeable": ["optimise.placeable"],
    "retention.premium_checks": ["advice.premium_checks"],
    "retention.proportional": ["treaties.proportional"],
    "retention.quotes": ["optimise.quotes"],
    "retention.recommended": ["optimise.recommended"],
    "retention.replay": ["scenarios.past", "advice.replay"],
    "retention.stress": ["advice.stress"],
    "retention.targets": ["optimise.objective", "optimise.search"],
    "retention.towers": ["optimise.towers"],
    "retention.treaty": ["treaties.contract", "market.pricing", "market.treaty"],
    "retention.uncertainty": ["advice.uncertainty"],
    "retention.years": ["scenarios.years", "evaluation.years"],
}
# Today's names of classes, functions and parameters, with those that they had in a moved module.
RENAMED = {
    "Approximation": "Quick",
    "Baseline": "Aim",
    "Objective": "Goal",
    "baseline": "aim",
    "before_annual_terms": "plain",
    "held_objective": "held_goal",
    "loading_factor": "dearer",
    "objective": "goal",
    "objective_of": "goal_of",
}


def formerly(name: str) -> Any:
    """Return a property that stands for the attribute `name`, to be bound to its released name."""
    return property(lambda self: getattr(self, name), lambda self, x: setattr(self, name, x))


def _with_released_parameters(thing: Any) -> Any:
    """Return a function or class itself, or a wrapper if one of its parameters was renamed."""
    if inspect.isfunction(thing):
        return _wrapped(thing)
    if not inspect.isclass(thing) or not thing.__module__.startswith("cedent."):
        return thing
    methods = {name: x for name, x in vars(thing).items() if inspect.isfunction(x)}
    wrapped = {name: new for name, x in methods.items() if (new := _wrapped(x)) is not x}
    return _Released(thing.__name__, (thing,), wrapped) if wrapped else thing


def _wrapped(function: Callable[..., Any]) -> Callable[..., Any]:
    signature = inspect.signature(function)
    today = {RENAMED[name]: name for name in signature.parameters if name in RENAMED}
    if not today:
        return function

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        return function(*arguments, **{today.get(key, key): x for key, x in keywords.items()})

    released = [x.replace(name=RENAMED.get(x.name, x.name)) for x in signature.parameters.values()]
    call.__signature__ = signature.replace(parameters=released)  # type: ignore[attr-defined]
    return call


class _Released(type):
    """A wrapper of a class. It only translates keywords, so both have the same instances."""

    def __instancecheck__(cls, instance: object) -> bool:
        wrapped = cls.__bases__[0]
        own = isinstance(wrapped, _Released)  # a user's subclass is no wrapper
        return super().__instancecheck__(instance) if own else isinstance(instance, wrapped)


class _Finder:
    """Lets `import` find a moved module, and fills it with the names from its new homes."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        return ModuleSpec(name, self) if package == "cedent" and module in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _Moved(spec.name)

    def exec_module(self, module: "_Moved") -> None:
        for home in module._homes:
            for name, thing in vars(home).items():
                if not name.startswith("_"):
                    old, own = RENAMED.get(name, name), _with_released_parameters(thing)
                    if own is not thing:  # so that pickle finds it
                        own.__module__, own.__qualname__ = module.__name__, old
                    vars(module)[old] = own


class _Moved(ModuleType):
    """A module under its released name. What is set on it is set where the code now is."""

    @property
    def _homes(self) -> list[ModuleType]:
        return [import_module(f"cedent.{x}") for x in MOVED[self.__name__.removeprefix("cedent.")]]

    def _homes_of(self, name: str) -> list[ModuleType]:
        return [] if name.startswith("__") else [x for x in self._homes if name in vars(x)]

    def __getattr__(self, name: str) -> Any:
        for home in self._homes_of(name):
            return getattr(home, name)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")

    def __setattr__(self, name: str, value: object) -> None:
        super().__setattr__(name, value)
        for home in self._homes_of(name):
            setattr(home, name, value)


def keep_importable() -> None:
    """Make the moved modules importable under their released names."""
    sys.meta_path.append(_Finder())
