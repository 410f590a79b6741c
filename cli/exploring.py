"""The command that opens the what-if page."""

import os
import sys
import threading
import webbrowser
from typing import Annotated

import typer

from cedent.cli import terminal
from cedent.cli.options import PlanPath


def explore(
    plan: PlanPath,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="By default any that is free.")
    ] = 0,
    browser: Annotated[
        bool, typer.Option(help="Open the page, if this is a terminal with a screen.")
    ] = True,
) -> None:
    """Try what-ifs on a page that only this machine can reach."""
    from cedent.explore import server
    from cedent.explore.guard import Guard
    from cedent.explore.session import Session

    def ready(guard: Guard) -> None:
        terminal.say(f"The page is at {guard.url}")
        terminal.say("Keep that address to yourself. Ctrl-C stops the page.")
        if browser and _has_screen():
            # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=[guard.opening_url], daemon=True).start()

    with server.listening(port) as listener:
        with terminal.progress(lines=False) as progress:
            progress("Fitting the plan", 0, 0)
            session = Session(plan)
        server.serve(session, listener, ready)


def _has_screen() -> bool:
    """Say whether a browser would get a window. Without one, it would take over the terminal."""
    has_display = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))
    return sys.stdout.isatty() and (has_display or sys.platform in ("win32", "darwin"))
