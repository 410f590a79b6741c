"""The encoding of a text file, for data and plans alike."""

from charset_normalizer import from_bytes

WINDOWS = "cp1252"
# By rank. Text that is valid UTF-8 is hardly ever anything else, however odd it looks, and nearly
# any bytes pass for UTF-16.
_RANKS = {"utf_8": 0, WINDOWS: 1, "utf_16": 2, "utf_16_le": 2, "utf_16_be": 2}
# The library expects prose. A table full of signs scores up to 1, and UTF-16 read as UTF-8 about 4.
_MOST_DISORDER = 2.0


def encoding_of(content: bytes) -> str | None:
    """Tell UTF-8, UTF-16 and western European Windows apart. None if the text is in neither."""
    # Not preemptive: a "charset=" in a plan's URL or in a remark says nothing of the file itself.
    found = from_bytes(
        content, threshold=_MOST_DISORDER, cp_isolation=list(_RANKS), preemptive_behaviour=False
    )
    return min((match.encoding for match in found), key=_RANKS.__getitem__, default=None)
