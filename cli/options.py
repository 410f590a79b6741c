"""The arguments that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

PlanPath = Annotated[Path, typer.Argument(metavar="PLAN", help="The plan file.")]
RunName = Annotated[str, typer.Argument(metavar="RUN", help="A run's id, or latest.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]
