"""Writing a starter into a folder, without overwriting anything of the user's."""

from importlib.resources import files
from pathlib import Path

import pyarrow as pa

from cedent.data.imports.storing import store_rows
from cedent.errors import InputError
from cedent.outputs import write_whole
from cedent.plan import load_plan
from cedent.starters.synthetic import insurer, storm_table

_PLAN = "plan.toml"


def write_demo(folder: Path) -> Path:
    """Write the demo and return its plan's path. An unchanged demo is used again."""
    database = folder / "insurer.db"
    if database.exists() and not (folder / _PLAN).exists():
        raise InputError(f"{database} exists already. Name another folder for the demo.")
    storms = storm_table().to_csv(index=False, lineterminator="\n").encode()
    _write(folder, {_PLAN: _plan("demo"), "storm.csv": storms})
    plan = load_plan(folder / _PLAN)
    claims, portfolio = insurer()
    claims = claims.assign(year=[day.year for day in claims.loss_date])
    for name, rows in (("claims", claims), ("portfolio", portfolio)):
        store_rows(plan, name, pa.Table.from_pandas(rows, preserve_index=False))
    return folder / _PLAN


def write_starter(folder: Path) -> list[Path]:
    """Write a commented plan with synthetic sample files, and return their paths."""
    contents = {_PLAN: _plan("init")}
    for name, rows in zip(("claims", "portfolio"), insurer(), strict=True):
        sample = rows[rows.line == "Liability"].dropna(axis="columns", how="all")
        contents[f"{name}.csv"] = sample.to_csv(index=False, lineterminator="\n").encode()
    return _write(folder, contents)


def _plan(name: str) -> bytes:
    return files("cedent.starters").joinpath(f"{name}.toml").read_bytes()


def _write(folder: Path, contents: dict[str, bytes]) -> list[Path]:
    for name, content in contents.items():
        path = folder / name
        if path.exists() and (path.is_dir() or path.read_bytes() != content):
            raise InputError(f"{path} exists already, and was left as it is. Name another folder.")
    return write_whole(folder, contents)
