"""Reading a plan file, with errors that name the key and the mend."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable, Mapping
from copy import deepcopy
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from cedent.charsets import encoding_of
from cedent.errors import PlanError
from cedent.plan.changes import stale_prices
from cedent.plan.keys import Place, place_of, split_assignment
from cedent.plan.plan import ORIGIN, Plan
from cedent.plan.programmes import ProgrammePlan
from cedent.plan.target import MEASURED_KINDS
from cedent.sections import Section, tables_of
from cedent.treaties.programme import Programme
from cedent.words import counted, suggestion

_MOST_BYTES = 10_000_000
Model = TypeVar("Model", bound=Section)
PlanSource = str | PathLike[str] | Mapping[str, Any] | Plan


def load_plan(
    path: str | PathLike[str],
    overrides: Iterable[str] = (),
    as_of: datetime | None = None,
    without: Iterable[str] = (),
) -> Plan:
    """Read and check the plan file at `path`. No data is read.

    Args:
        path: A TOML file. The paths in it are relative to its folder.
        overrides: Changes as `--set` takes them, such as "lines.motor.xl.loading=0.4".
        as_of: A plan that rolls with its schedule comes for the year that it has reached at this
            moment, by default now.
        without: Keys to remove after the overrides, as `--unset` takes them.

    Raises:
        PlanError: With the key that is wrong, and the mend.

    >>> import cedent
    >>> cedent.load_plan("plan.toml", ["target.budget=2e5"]).target.budget
    200000.0
    """
    file = Path(path)
    folder, values = file.absolute().parent, _read(file)
    if isinstance(values.get("schedule"), dict) and "years_ahead" in values["schedule"]:
        _roll(values, plan_from(values, folder, str(file)), as_of or datetime.now(UTC))
    written, overrides = deepcopy(values), list(overrides)
    for override in overrides:
        _override(values, override)
    places = {tuple(_place(key)): key for key in without}
    # From the end of each list, so that an item keeps its number until its turn has come.
    for place in sorted(places, key=lambda x: [str(part).zfill(9) for part in x], reverse=True):
        _set(values, place, None, f"--unset {places[place]}")
    plan = plan_from(values, folder, str(file), file.stem)
    if not (overrides or places):
        return plan
    try:
        before = plan_from(written, folder)
    except PlanError:  # the changes are what makes it a plan, so no cover had other terms
        return plan
    keys = (split_assignment(override)[0] for override in overrides)
    return _without_stale_prices(before, plan, values, keys)


def _without_stale_prices(
    before: Plan, plan: Plan, values: dict[str, Any], keys: Iterable[str]
) -> Plan:
    """Take each price off a cover that these keys have changed, unless they state it anew."""

    def parts(key: str) -> list[str]:
        return [str(part) for part in _place(key)]  # layers.0 is layers[0]

    stated = [parts(key) for key in keys]
    stale = [
        x
        for x in stale_prices(before, plan)
        if x.was_unset or not any(parts(x.key)[: len(place)] == place for place in stated)
    ]
    for price in (x for x in stale if not x.was_unset):
        _set(values, _place(price.key), None, price.key)
    plan = plan_from(values, plan.folder, "the changed plan", plan.stem) if stale else plan
    return plan.with_former_prices((*before.former_prices, *stale))


def as_plan(plan: PlanSource) -> Plan:
    """Return the plan that a path, a dict of its keys or a `Plan` stands for."""
    if isinstance(plan, Plan):
        return plan
    if isinstance(plan, Mapping):
        return plan_of_dict(plan)
    if not isinstance(plan, str | PathLike):
        raise PlanError(
            f"a {type(plan).__name__} is no plan. Give the path of a plan file, a dict of its "
            "keys, or a Plan."
        )
    return load_plan(plan)


def _roll(values: dict[str, Any], plan: Plan, moment: datetime) -> None:
    due = plan.schedule.last_due(moment)
    if due is None or plan.year is None or plan.schedule.years_ahead is None:
        return
    years = max(0, due.year + plan.schedule.years_ahead - plan.year)
    values["year"] += years
    for key in plan.data.given(["first_year", "last_year"]) if plan.data else ():
        values["data"][key] += years


def mail_section(file: Path) -> dict[str, Any]:
    """Read only [mail], so that a fault elsewhere in the plan can be reported by mail."""
    return {key: value for key, value in _read(file).items() if key == "mail"}


def plan_from(
    values: dict[str, Any], folder: Path, source: str = "the plan", stem: str = "plan"
) -> Plan:
    """Make a plan from the tables of its file, or from its dump."""
    context = {"folder": folder, "stem": stem, "as_written": ORIGIN not in values}
    return _validated(Plan, values, source, context)


def plan_of_dict(values: Mapping[str, Any]) -> Plan:
    """Make a plan from a dict. Its paths start at the working folder, unless it is a dump."""
    origin = values.get(ORIGIN, {})
    folder = Path(origin.get("folder", "")).absolute()
    return plan_from(tables_of(values), folder, stem=origin.get("stem", "plan"))


def changed_plan(plan: Plan, changes: Mapping[str, object]) -> Plan:
    """Copy a plan with new values at keys such as "target.budget". None removes a key."""
    values = tables_of(plan)
    for key, value in changes.items():
        names, known = _place(key), values.get("lines", {})
        if names[0] == "lines" and names[2:] and names[1] not in known:
            # It would become a new line, to be fitted to claims that do not exist.
            mend = suggestion(str(names[1]), known)
            raise PlanError(f"{key}: the plan has no line {names[1]!r}. {mend}")
        _set(values, names, tables_of(value), key)
    changed = plan_from(values, plan.folder, "the changed plan", plan.stem)
    return _without_stale_prices(plan, changed, values, changes)


def programme_from(
    plan: Plan, terms: Mapping[str, Any] | ProgrammePlan, is_whole: bool = True
) -> Programme:
    """Read the keys of [programmes.NAME], and check them against the plan's lines and perils.

    Unless it `is_whole`, its treaties may rely on others that it lacks.
    """
    written = section_of(ProgrammePlan, terms, "the programme")
    try:
        programme = plan.checked_programme("programme", written)
    except ValueError as error:
        raise PlanError(str(error)) from None
    if is_whole:
        programme.require_common_account("programme")
    return programme


def section_of(kind: type[Model], values: object, source: str) -> Model:
    """Check a part of a plan that is given in Python. `source` names it in an error."""
    return _validated(kind, tables_of(values), source, {})


def section_from(kind: type[Model], overrides: Iterable[str]) -> Model:
    """Check settings that are given on the command line alone."""
    values: dict[str, Any] = {}
    for override in overrides:
        _override(values, override)
    return _validated(kind, values, "--set", {"as_written": True})


def _validated(kind: type[Model], values: dict[str, Any], source: str, context: object) -> Model:
    try:
        return kind.model_validate(values, context=context)
    except ValidationError as error:
        faults: dict[str, str] = {}
        for fault in error.errors():
            key = _key(fault, values)
            # Of a union's complaints keep the one about the type that the user meant.
            if key not in faults or not fault["type"].endswith(("_type", "literal_error")):
                faults[key] = _explain(fault)
        lines = [f"{key}: {text}" if key else text for key, text in faults.items()]
        raise PlanError(f"{source} cannot be used:\n  " + "\n  ".join(lines)) from None


def read_plan_text(file: Path, what: str) -> str:
    """Read the plan, or a text file that it names, with or without a byte-order mark."""
    try:
        with file.open("rb") as opened:
            raw = opened.read(_MOST_BYTES + 1)
        if len(raw) > _MOST_BYTES:
            raise PlanError(f"{what}: {file} is larger than 10 MB. Check the path.")
    except OSError as error:
        mend = "; `cedent init` writes one" if what == "PLAN" else ""
        raise PlanError(
            f"{what}: cannot read {file}: {error.strerror}. Check the path{mend}."
        ) from None
    if (encoding := encoding_of(raw)) is None:
        raise PlanError(f"{file} is not UTF-8 text. Save it with the encoding UTF-8.")
    text = raw.decode(encoding).removeprefix("\ufeff")
    return unicodedata.normalize("NFC", re.sub(r"\r\n?", "\n", text).rstrip("\x1a"))


def _read(file: Path) -> dict[str, Any]:
    if file.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls", ".parquet", ".db"):
        raise PlanError(f"PLAN: {file} is a data file. Name the plan first, such as plan.toml.")
    try:
        return tomllib.loads(read_plan_text(file, "PLAN"))
    except tomllib.TOMLDecodeError as error:
        raise PlanError(
            f"{file} is not valid TOML: {error}. Put text in straight quotes, and write numbers "
            "like 1_500_000 or 0.15."
        ) from None


def _override(values: dict[str, Any], override: str) -> None:
    key, text = split_assignment(override)
    if text is None or (names := place_of(key)) is None:
        raise PlanError(f"--set {key}: write KEY=VALUE, such as target.budget=4000000.")
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        value = text
    _set(values, names, value, f"--set {key}")


def _place(key: str) -> Place:
    if (place := place_of(str(key))) is None:
        raise PlanError(
            f"{key!r} is no key of a plan. Write one like target.budget or "
            'programmes.in_force.lines."Motor fleet".layers[0].priority.'
        )
    return place


def _set(values: dict[str, Any], names: Place, value: object, shown: str) -> None:
    """Put a value in its place, or with None remove it. A list may grow by one item."""
    replaces_target = names[0] == "target" and value is not None and {*names[1:2]} - {"measure"}
    if replaces_target and isinstance(values.get("target"), dict):
        # A plan has one target, so a what-if with another one replaces it.
        kept = (names[1], "measure") if names[1] in MEASURED_KINDS else (names[1],)
        values["target"] = {k: v for k, v in values["target"].items() if k in kept}
    table: Any = values
    try:
        for name, following in zip(names, [*names[1:], None], strict=True):
            empty: object = [] if isinstance(following, int) else {}
            if isinstance(table, list):
                name = int(name)
                table += [empty] if name == len(table) and value is not None else []
            elif isinstance(name, int):
                raise LookupError(name)
            elif value is not None:
                table.setdefault(name, empty)
            if following is not None:
                table = table[name]
            elif value is None:
                del table[name]
            else:
                table[name] = value
    except (AttributeError, LookupError, TypeError, ValueError):
        mend = "Name tables by key, and list items by their number from 0, like layers[0]."
        if isinstance(table, list):
            mend = f"That list has {counted(len(table), 'item')}, numbered from 0."
        elif isinstance(table, dict) and table and isinstance(name, str):
            mend = suggestion(name, table)
        raise PlanError(f"{shown}: the plan has no such place. {mend}") from None


def _key(fault: ErrorDetails, values: object) -> str:
    """The fault's place in the file, without the names that pydantic gives a union's branches."""
    key = ""
    for depth, part in enumerate(fault["loc"], start=1):
        if isinstance(values, list) and isinstance(part, int):
            key, values = f"{key}[{part}]", values[part]
        elif isinstance(values, dict) and part in values:
            key, values = f"{key}.{part}", values[part]
        elif fault["type"] == "missing" and depth == len(fault["loc"]):
            key = f"{key}.{part}"
    return key.removeprefix(".")


_RATIOS = ("margin", "expected_loss_ratio", "solvency_ratio")  # that may well exceed 1


def _explain(fault: ErrorDetails) -> str:
    context, value = fault.get("ctx", {}), fault["input"]
    match fault["type"]:
        case "value_error":
            return str(context["error"])
        case "missing":
            return "is missing. Add it."
        case "union_tag_not_found":
            return 'has no kind. Add one, such as kind = "pareto".'
        case "union_tag_invalid":
            return f"unknown kind {context['tag']!r}. Choose from: {context['expected_tags']}."
        case "model_type" | "dict_type" | "model_attributes_type":
            return "must be a table. Write it as { key = value } or under a [heading]."
        case "is_instance_of":
            return "must be a file name. Write it in quotes."
    # Only numbers are echoed: text could be a password.
    found = f", not {value!r}" if isinstance(value, int | float) else ""
    rule = re.sub(r"^\w+ should", "must", fault["msg"])
    mend = "Correct it."
    bound = context.get("le", context.get("lt", 0)) if fault["type"].startswith("less_than") else 0
    if "reinstatements" in fault["loc"] and bound:
        mend = "Write each premium rate as a fraction: 1.0 for 100 %."
    elif 0.9 < bound <= 2 and "discount_factor" in fault["loc"]:
        mend = "Write the present value of a claim of 1, such as 0.95."
    elif 0.9 < bound <= 1 or (bound and fault["loc"][-1] in _RATIOS):
        mend = "Write a share or a rate as a fraction: 0.05 for 5 %."
    elif fault["type"] in ("float_type", "int_type") and isinstance(value, str):
        mend = "Write it without quotes or units, like 1_500_000 or 0.15."
    return f"{rule}{found}. {mend}"
