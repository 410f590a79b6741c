"""Digests that show when the code, a plan's keys or the files that it names have changed."""

import hashlib
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

from cedent.errors import PlanError
from cedent.sections import Section


def digest(*parts: bytes) -> str:
    """Return a short digest of these parts, in their order."""
    joined = b"".join(hashlib.sha256(part).digest() for part in parts)
    return hashlib.sha256(joined).hexdigest()[:16]


@cache
def code_version() -> str:
    """Return the release, with a digest that tells apart checkouts and versions of SciPy."""
    folders = (Path(str(files(name))) for name in ("cedent", "cedent.sql", "cedent.templates"))
    sources = {x for folder in folders for x in folder.rglob("*.*") if x.suffix != ".pyc"}
    libraries = " ".join(map(version, ("numpy", "scipy", "pandas"))).encode()
    contents = sorted(source.read_bytes() for source in sources if source.is_file())
    return f"{version('cedent')}+{digest(libraries, *contents)[:8]}"


def recorded(value: Any, contents: dict[str, bytes]) -> Any:
    """Return a value as TOML would hold it. A file's content goes into `contents`."""
    if isinstance(value, Section):
        value = value.stated
    if isinstance(value, dict):
        return {key: recorded(inner, contents) for key, inner in value.items()}
    if isinstance(value, list):
        return [recorded(inner, contents) for inner in value]
    if not isinstance(value, Path):
        return value
    try:
        if value.is_dir():  # of templates
            return digest(*(path.read_bytes() for path in sorted(value.rglob("*.j2"))))
        content = value.read_bytes()
    except OSError as error:
        raise PlanError(f"cannot read {value}: {error.strerror}. Check the path.") from None
    contents[name := digest(content) + value.suffix[:10]] = content
    return name
