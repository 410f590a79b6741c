"""How long the demo keeps its user waiting: for a changed programme, a solve and a run.

uv run benchmarks/what_if.py [CEDENT]

CEDENT is the path of another installation's command, which is timed on its own demo beside this.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import NamedTuple

from timing import print_header, print_row

from cedent import Renewal
from cedent.starters.folders import write_demo

CHANGES = 9  # of each kind
COMMANDS = {"solve": 7, "run": 3}  # how often each is timed
_STEP = 50_000  # between the priorities that are tried, so that none was evaluated before


class Usage(NamedTuple):
    seconds: float
    processor_seconds: float  # on all cores, and with those of Prefect's server
    gigabytes: float  # of the largest process


class Installation:
    """A `cedent` command, with its demo, its Prefect database and its bytecode in one folder."""

    def __init__(self, command: list[str], folder: Path) -> None:
        self._command, self._folder = command, folder
        # Else an installation with no bytecode would compile its libraries on every start.
        left_out = ("PREFECT_", "PYTHONDONTWRITEBYTECODE")
        self._environment = {k: x for k, x in os.environ.items() if not k.startswith(left_out)}
        self._environment["PYTHONPYCACHEPREFIX"] = str(folder / "bytecode")
        self._environment["PREFECT_HOME"] = str(folder / "prefect")
        self._usage("demo", folder / "demo")  # not counted: it fills those two

    def timed(self, name: str) -> Usage:
        """Time a command on a copy of the demo that has no earlier run."""
        with tempfile.TemporaryDirectory() as copy:
            earlier = shutil.ignore_patterns("archive.db*", "report*", "results.json")
            shutil.copytree(self._folder / "demo", copy, ignore=earlier, dirs_exist_ok=True)
            return self._usage(name, Path(copy, "plan.toml"))

    def _usage(self, name: str, path: Path) -> Usage:
        with tempfile.TemporaryFile() as said:
            arguments, start = [*self._command, name, str(path)], time.perf_counter()
            process = subprocess.Popen(arguments, stdout=said, stderr=said, env=self._environment)
            _, process.returncode, used = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - start
            if process.returncode:
                said.seek(0)
                sys.exit(f"{' '.join(arguments)} failed:\n{said.read().decode(errors='replace')}")
        return Usage(seconds, used.ru_utime + used.ru_stime, used.ru_maxrss / 1e6)


def with_priority(programme: dict, line: str, raised_by: float) -> dict:
    """Return the programme with a line's last layer moved up."""
    *lower, layer = (own := programme["lines"][line])["layers"]
    own = own | {"layers": [*lower, layer | {"priority": layer["priority"] + raised_by}]}
    return programme | {"lines": programme["lines"] | {line: own}}


def seconds_for(work: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def changed_programmes(folder: Path) -> None:
    plan = write_demo(folder)
    present = tomllib.loads(plan.read_text())["programmes"]["in_force"]
    plain = {"lines": {"Liability": present["lines"]["Liability"]}}
    kinds = {
        "a layer alone, with no annual terms": (plain, "Liability"),
        "in force: the liability layer": (present, "Liability"),
        "in force: the motor layer, with reinstatements": (present, "Motor"),
        "in force: the storm layer, with reinstatements and joined events": (present, "Property"),
    }
    print_header("changed priority", "the first change", "each further one")
    for name, (programme, line) in kinds.items():
        renewal = Renewal(plan)
        changed = (with_priority(programme, line, _STEP * (1 + i)) for i in range(CHANGES))
        first, *others = (seconds_for(renewal.evaluate, x) for x in changed)
        print_row([name, f"{first:.2f} s", f"{median(others):.2f} s"])


def whole_commands(installations: dict[str, Installation]) -> None:
    print_header("command", "installation", "time", "processor time", "peak memory")
    for command, count in COMMANDS.items():
        # In turn, so that whatever else the machine does falls on both alike.
        rounds = [[x.timed(command) for x in installations.values()] for _ in range(count)]
        for name, usages in zip(installations, zip(*rounds, strict=True), strict=True):
            seconds, processor, memory = map(median, zip(*usages, strict=True))
            figures = f"{seconds:.1f} s", f"{processor:.1f} s", f"{memory:.2f} GB"
            print_row([f"`{command}`", name, *figures])


def main() -> None:
    commands = {"this": [sys.executable, "-P", "-m", "cedent.cli"]}
    if len(sys.argv) > 1:
        commands["other"] = [sys.argv[1]]
    with tempfile.TemporaryDirectory() as folder:
        # These come first: a child's peak memory counts from the size of its parent.
        whole_commands({k: Installation(x, Path(folder, k)) for k, x in commands.items()})
        print()
        changed_programmes(Path(folder, "what-if"))


if __name__ == "__main__":
    main()
