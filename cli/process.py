"""How a command sets up its process for speed. A library must leave these choices to its user."""

import atexit
import gc
import os

# cedent's matrices are tiny. To wake BLAS's threads for them takes longer than the product, and
# many times longer while the other cores are busy with resamples.
_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# Python looks for reference cycles after 700 or 2,000 new objects. The libraries' imports and a
# table's rows make them by the hundred thousand, and none is garbage.
_OBJECTS_BETWEEN_COLLECTIONS = 30_000


def prepare() -> None:
    """Set the process up. That must come before NumPy is imported; a user's own setting stands."""
    for name in _BLAS_THREADS:
        os.environ.setdefault(name, "1")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # the system frees the memory, with no last search for cycles
