"""Install cedent into .venv, at the versions of uv.lock, and run the demo. Needs only Python."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ROOT = Path(__file__).absolute().parent
PROGRAMS = ROOT / ".venv" / ("Scripts" if os.name == "nt" else "bin")


def _toml(name: str) -> dict[str, Any]:
    import tomllib

    return tomllib.loads((ROOT / name).read_text(encoding="utf-8"))


def locked_versions() -> Iterator[str]:
    """Yield a pip constraint for each package of uv.lock."""
    for package in _toml("uv.lock")["package"]:
        # Which plutoprint has a wheel depends on the system's version, so pip is left to choose.
        if "registry" in package["source"] and package["name"] != "plutoprint":
            markers = " or ".join(f"({m})" for m in package.get("resolution-markers", ()))
            yield f"{package['name']}=={package['version']}" + (f"; {markers}" if markers else "")


def locked_plutoprint() -> str:
    """Return a requirement that admits each version of plutoprint in uv.lock."""
    versions = [x["version"] for x in _toml("uv.lock")["package"] if x["name"] == "plutoprint"]
    return f"plutoprint>={versions[0]},<={versions[-1]}"


def requirements(with_plutoprint: bool) -> list[str]:
    """List what cedent and its tests need, with one of the two PDF engines."""
    project = _toml("pyproject.toml")["project"]
    needed = [*project["dependencies"], *project["optional-dependencies"]["test"]]
    others = [x for x in needed if not x.startswith(("plutoprint", "weasyprint"))]
    return others if with_plutoprint else [*others, "weasyprint"]


def step(what: str, *command: object) -> None:
    if subprocess.run([str(part) for part in command], check=False).returncode:
        sys.exit(f"Could not {what}: see the message above.")


def main() -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("cedent needs Python 3.11 or newer. Run this with one.")
    python = PROGRAMS / "python"
    print("Installing cedent into .venv, which takes a few minutes the first time ...", flush=True)
    if not any(PROGRAMS.glob("pip*")):
        step("create .venv", sys.executable, "-m", "venv", ROOT / ".venv")
    with tempfile.TemporaryDirectory() as folder:
        constraints = Path(folder, "constraints.txt")
        constraints.write_text("\n".join(locked_versions()), encoding="utf-8")
        install = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        install += ["-c", constraints]
        # Asking for the wheel also finds the systems that no marker can name, such as Alpine.
        engine = [*install, "--only-binary", "plutoprint", locked_plutoprint()]
        has_wheel = subprocess.run(engine, capture_output=True, check=False).returncode == 0
        step("install", *install, *requirements(with_plutoprint=has_wheel))
        step("install", *install, "--no-deps", "-e", ROOT)
    return subprocess.run([PROGRAMS / "cedent", "demo", *sys.argv[1:]], check=False).returncode


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
