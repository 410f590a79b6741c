"""What the benchmarks share."""

import time
from collections.abc import Callable, Iterable


def best_time(work: Callable[[], object], seconds: float = 1.5, least: int = 3) -> float:
    """The shortest of as many runs as fit into `seconds`."""
    times: list[float] = []
    while len(times) < least or sum(times) < seconds:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def print_row(cells: Iterable[object]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*cells: str) -> None:
    print_row(cells)
    print_row(["---"] * len(cells))
