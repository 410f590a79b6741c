"""The arguments that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

PlanPath = Annotated[Path, typer.Argument(metavar="PLAN", help="The plan file.")]
RunName = Annotated[str, typer.Argument(metavar="RUN", help="A run's id, or latest.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]
EveryWarning = Annotated[
    bool, typer.Option("--warnings", help="Print every warning and note, not only the gravest.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key of the plan, such as target.budget=2e6 or "
        "'programmes.in_force.lines.Motor.layers[0].priority=3e6'.",
    ),
]
Removals = Annotated[
    list[str] | None,
    typer.Option("--unset", metavar="KEY", help="Leave out a key, such as a layer's premium."),
]
