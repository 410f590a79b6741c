"""Import and solve on millions of synthetic claims in 20 lines, against the bare driver. For Linux.

uv run --extra postgres benchmarks/volume.py [URL of an empty PostgreSQL database]

Each figure is the wall time and the peak memory of a process of its own. Those of the driver
leave out its start and the making of its rows; those of cedent are of the whole command.
"""

import csv
import os
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from timing import print_header, print_row

from cedent.columns import CLAIMS

FILLED = "line, amount, loss_date, year, claim_id"
COUNTS = (500_000, 5_000_000)
READINGS = 3  # of a solve or a fetch, of which the shortest counts
LINES = [f"line{number:02}" for number in range(20)]


def write_claims(path: str, count: str) -> None:
    import numpy as np
    import pandas as pd

    rng, size = np.random.default_rng(1), int(count)
    days = pd.to_datetime(rng.integers(0, 3650, size), unit="D", origin="2016-01-01")
    columns = (
        rng.choice(LINES, size),
        (rng.lognormal(7, 1.6, size) + 1).round(2),
        days,
        days.year,
        np.arange(size),
    )
    pd.DataFrame(dict(zip(FILLED.split(", "), columns, strict=True))).to_csv(path, index=False)


def connect(url: str) -> Any:
    if url.startswith("sqlite"):
        return sqlite3.connect(url.removeprefix("sqlite:///"))
    import psycopg

    return psycopg.connect(url)


def bare_load(url: str, path: str) -> None:
    """executemany for SQLite, COPY row by row for PostgreSQL."""
    with Path(path).open(newline="") as file, connect(url) as connection:
        next(reader := csv.reader(file))
        rows = [
            (line, float(amount), day, int(year), name) for line, amount, day, year, name in reader
        ]
        connection.execute("CREATE TABLE bare AS SELECT * FROM claims WHERE 1 = 0")
        start = time.perf_counter()
        if url.startswith("sqlite"):
            connection.executemany(f"INSERT INTO bare ({FILLED}) VALUES (?, ?, ?, ?, ?)", rows)
        else:
            with connection.cursor().copy(f"COPY bare ({FILLED}) FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)
        connection.commit()
        print(time.perf_counter() - start)
        connection.execute("DROP TABLE bare")


def bare_fetch(url: str, columns: str) -> None:
    with connect(url) as connection:
        start = time.perf_counter()
        rows = connection.execute(f"SELECT {columns} FROM claims").fetchall()
        print(time.perf_counter() - start if rows else "no rows")


def helper(*arguments: object) -> float:
    done = subprocess.run(
        [sys.executable, __file__, *map(str, arguments)], check=True, stdout=subprocess.PIPE
    )
    return float(done.stdout or 0)


def cedent(*arguments: object) -> tuple[float, str]:
    command, start = [sys.executable, "-m", "cedent.cli", *map(str, arguments)], time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(command)}")
    seconds = time.perf_counter() - start
    return seconds, f"{seconds:.1f} s, {usage.ru_maxrss / 1e6:.2f} GB"


def measured(url: str, folder: Path, claims: Path) -> Iterator[str]:
    line = "quota_share.loading = 0.1\nxl.loading = 0.3\nmax_loss = 2e7\nfit.inflation = 0.02\n"
    lines = "".join(f"[lines.{name}]\n{line}" for name in LINES)
    (plan := folder / "plan.toml").write_text(f'data.url = "{url}"\ntarget.w = 2e-7\n{lines}')
    importing, shown = cedent("import", plan, "claims", claims)
    yield from (
        shown,
        f"{(load := helper('bare_load', url, claims)):.1f} s",
        f"{importing / load:.1f}",
    )
    solving, shown = min(cedent("solve", plan, "--json") for _ in range(READINGS))
    yield shown
    for columns in (", ".join(column.name for column in CLAIMS), FILLED):
        fetch = min(helper("bare_fetch", url, columns) for _ in range(READINGS))
        yield from (f"{fetch:.1f} s", f"{solving / fetch:.1f}")
    with connect(url) as connection:
        connection.execute("DROP TABLE claims")


def main(*servers: str) -> None:
    print_header(
        *("database", "claims", "import", "bulk load", "ratio", "solve"),
        *("fetch, all columns", "ratio", "fetch, 5 filled columns", "ratio"),
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for count in COUNTS:
            helper("write_claims", claims := folder / "claims.csv", count)
            for url in (f"sqlite:///{folder}/{count}.db", *servers):
                print_row([url.partition(":")[0], f"{count:,}", *measured(url, folder, claims)])


if __name__ == "__main__":
    helpers = {"write_claims": write_claims, "bare_load": bare_load, "bare_fetch": bare_fetch}
    if sys.argv[1:] and sys.argv[1] in helpers:
        helpers[sys.argv[1]](*sys.argv[2:])
    else:
        main(*sys.argv[1:])
