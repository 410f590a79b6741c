"""Hints to Python and to the C library about memory. They change no result."""

import gc
from functools import cache

import numpy as np

_LARGEST_HEEDED = 31 << 20  # bytes: glibc takes no lesson from a block of more than 32 MiB
_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # Python's own number is 700 or 2,000


def collect_seldom() -> None:
    """Make Python look for reference cycles less often. That is for a whole process to choose.

    The libraries' imports and a table's rows make objects by the million, and none is garbage.
    """
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


@cache
def reuse_freed_arrays() -> None:
    """Have the memory of freed arrays used again, instead of being handed back to the system.

    glibc holds on to twice the largest block that it has seen freed. Until that is large, each row
    of simulated years gets fresh pages, which take longer to map than to calculate with. The block
    here is never written to, so it costs nothing, with any other allocator too.
    """
    np.empty(_LARGEST_HEEDED, dtype=np.uint8)
