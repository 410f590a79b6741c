"""A hint to the C library about memory. It changes no result."""

from functools import cache

import numpy as np

_LARGEST_HEEDED = 31 << 20  # bytes: glibc takes no lesson from a block of more than 32 MiB


@cache
def reuse_freed_arrays() -> None:
    """Have the memory of freed arrays used again, instead of being handed back to the system.

    glibc holds on to twice the largest block that it has seen freed. Until that is large, each row
    of simulated years gets fresh pages, which take longer to map than to calculate with. The block
    here is never written to, so it costs nothing, with any other allocator too.
    """
    np.empty(_LARGEST_HEEDED, dtype=np.uint8)
