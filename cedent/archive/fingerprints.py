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
    """Return the release, with a digest that tells apart checkouts and versions of SciPy."""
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
        """Record the keys of a plan that bear on a figure, and the files that they name."""
        contents: dict[str, bytes] = {}
        stated = plan.given(key for key in Plan.model_fields if key not in (*OPERATIONS, "data"))
        values = {key: _plain(getattr(plan, key), contents) for key in stated}
        if plan.data and (window := plan.data.given(["first_year", "last_year"])):
            values["data"] = {key: getattr(plan.data, key) for key in window}
        return cls(values, contents)

    @property
    def fingerprint(self) -> str:
        """A digest that changes whenever the recorded plan does."""
        return _digest(json.dumps(self.values).encode())


def _plain(value: Any, contents: dict[str, bytes]) -> Any:
    """Return a value as TOML would hold it. A file's content goes into `contents`."""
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
    """Return the digests of plan, data and code. Runs that share them have equal results."""
    return plan.fingerprint, tables.fingerprint if tables else "", code_version()


def fit_key(known: PerilExperience) -> str:
    """Return a digest of all that one peril's fit reads, and of nothing else."""
    plan = known.plan
    settings = [
        *(_plain(part, {}) for part in (plan.fit, plan.frequency, plan.severity, plan.max_loss)),
        *(plan.per_event, known.line_plan.fits_curve(plan), known.line_plan.discount),
        *(known.plan_year, known.years.start, known.years.stop, known.seed, code_version()),
        *(known.forecast, known.latest, known.confirmed),
        plan.exposure_year,
        plan.expected_loss_ratio,
    ]
    frames = known.claims, known.portfolio, known.valuations
    rows = (b"" if x is None else row_hashes(x).tobytes() for x in frames)
    return _digest(json.dumps(settings).encode(), *rows)
