"""Standard output for results, standard error for progress, warnings and errors."""

import logging
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, SpinnerColumn, TaskProgressColumn, TextColumn
from rich.progress import Progress as Bar

from cedent.progress import LOG, Progress


def _console(stderr: bool) -> Console:
    # Names from a plan stay text, and a log file gets lines that are not cut to fit a screen.
    attached = (sys.stderr if stderr else sys.stdout).isatty()
    width = None if attached else 120
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def printable(text: str) -> str:
    """Replace the control characters by which a name could redraw the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def out() -> Console:
    """Return the console of standard output, where the results go."""
    return _console(stderr=False)


def say(text: str = "", style: str | None = None, stderr: bool = False) -> None:
    """Print a line as plain text, wrapped only on a terminal."""
    console = _console(stderr)
    # Paths and commands must stay in one piece, so that they can be copied.
    console.print(printable(text), style=style, soft_wrap=not console.is_terminal or "/" in text)


def print_json(text: str) -> None:
    """Print JSON in UTF-8, whatever the terminal's code page."""
    sys.stdout.flush()
    sys.stdout.buffer.write(text.encode() + b"\n")


def tell(text: str, style: str | None = None) -> None:
    """Print to standard error, which keeps warnings and progress out of piped results."""
    say(text, style, stderr=True)


class _Remarks(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(record.getMessage(), "yellow")


def print_remarks() -> None:
    """Print cedent's log on standard error, whatever Prefect does with the root logger."""
    LOG.handlers, LOG.propagate = [_Remarks()], False


@contextmanager
def progress(lines: bool = True) -> Iterator[Progress]:
    """Show progress as a bar on a terminal, and elsewhere as `lines` or not at all."""
    console, seen = _console(stderr=True), set()
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), BarColumn(20)
    with Bar(
        *columns,
        TaskProgressColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
        redirect_stdout=False,
    ) as bar:

        def report(step: str, done: int, total: int) -> None:
            if step not in seen:
                seen.add(step)
                for old in bar.task_ids:
                    bar.remove_task(old)
                bar.add_task(step, total=total or None)
                if lines and not console.is_terminal:
                    tell(f"{step} ...")
            bar.update(bar.task_ids[0], completed=done)

        yield report
