"""What a run depends on, in a form that shows when any of it has changed."""

import hashlib
import json
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

from cedent.data.extraction import row_hashes
from cedent.data.tables import Tables
from cedent.errors import PlanError
from cedent.fit.experience import PerilExperience
from cedent.plan import Plan
from cedent.plan.base import Section
from cedent.plan.plan import OPERATIONS


def _digest(*parts: bytes) -> str:
    joined = b"".join(hashlib.sha256(part).digest() for part in parts)
    return hashlib.sha256(joined).hexdigest()[:16]


@cache
def code_version() -> str:
    """The release, and a digest that also tells apart two checkouts or two versions of SciPy."""
    folders = (Path(str(files(name))) for name in ("cedent", "cedent.sql", "cedent.templates"))
    sources = {x for folder in folders for x in folder.rglob("*.*") if x.suffix != ".pyc"}
    libraries = " ".join(map(version, ("numpy", "scipy", "pandas"))).encode()
    contents = sorted(source.read_bytes() for source in sources if source.is_file())
    return f"{version('cedent')}+{_digest(libraries, *contents)[:8]}"


@dataclass(frozen=True)
class Snapshot:
    """A plan as it was run, with the files that it names. It holds no URL and no credential."""

    values: dict[str, Any]
    files: dict[str, bytes]  # by the names that stand for them in `values`

    @classmethod
    def of(cls, plan: Plan) -> "Snapshot":
        contents: dict[str, bytes] = {}
        stated = plan.given(key for key in Plan.model_fields if key not in (*OPERATIONS, "data"))
        values = {key: _plain(getattr(plan, key), contents) for key in stated}
        if plan.data and (window := plan.data.given(["first_year", "last_year"])):
            values["data"] = {key: getattr(plan.data, key) for key in window}
        return cls(values, contents)

    @property
    def fingerprint(self) -> str:
        return _digest(json.dumps(self.values).encode())


def _plain(value: Any, contents: dict[str, bytes]) -> Any:
    """As TOML would hold it. A file is named by its content, which goes into `contents`."""
    if isinstance(value, Section):
        value = value.stated
    if isinstance(value, dict):
        return {key: _plain(inner, contents) for key, inner in value.items()}
    if isinstance(value, list):
        return [_plain(inner, contents) for inner in value]
    if not isinstance(value, Path):
        return value
    try:
        if value.is_dir():  # of templates
            return _digest(*(path.read_bytes() for path in sorted(value.rglob("*.j2"))))
        content = value.read_bytes()
    except OSError as error:
        raise PlanError(f"cannot read {value}: {error.strerror}. Check the path.") from None
    contents[name := _digest(content) + value.suffix[:10]] = content
    return name


def inputs_of(plan: Snapshot, tables: Tables | None) -> tuple[str, str, str]:
    """Two runs with the same three give the same results."""
    return plan.fingerprint, tables.fingerprint if tables else "", code_version()


def fit_key(known: PerilExperience) -> str:
    """Of all that one peril's fit reads, and nothing else."""
    plan = known.plan
    settings = [
        *(_plain(part, {}) for part in (plan.fit, plan.frequency, plan.severity, plan.max_loss)),
        *(plan.per_event, known.line_plan.fits_curve(plan), known.line_plan.discount),
        *(known.plan_year, known.years.start, known.years.stop, known.seed, code_version()),
        known.forecast,
        plan.exposure_year,
        plan.expected_loss_ratio,
    ]
    frames = known.claims, known.portfolio, known.valuations
    rows = (b"" if x is None else row_hashes(x).tobytes() for x in frames)
    return _digest(json.dumps(settings).encode(), *rows)
