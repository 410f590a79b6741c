"""Install cedent into .venv, at the versions of uv.lock, and run the demo. Needs only Python."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).absolute().parent
PROGRAMS = ROOT / ".venv" / ("Scripts" if os.name == "nt" else "bin")


def locked_versions() -> Iterator[str]:
    import tomllib

    for package in tomllib.loads((ROOT / "uv.lock").read_text(encoding="utf-8"))["package"]:
        if "registry" in package["source"]:
            markers = " or ".join(f"({m})" for m in package.get("resolution-markers", ()))
            yield f"{package['name']}=={package['version']}" + (f"; {markers}" if markers else "")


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
        install = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        step("install", python, *install, "-c", constraints, "-e", f"{ROOT}[test]")
    return subprocess.run([PROGRAMS / "cedent", "demo", *sys.argv[1:]], check=False).returncode


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
