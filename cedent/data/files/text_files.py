"""Text files as people save them: any common encoding and separator, titles and empty rows."""

import csv
import gc
import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path

from cedent.charsets import WINDOWS, encoding_of
from cedent.data.files.sheet import IsKnown, Sheet, header_of, sheet_of
from cedent.errors import DataError

_SEPARATORS = ",;\t|"
_NO_TEXT = (
    "is no text, workbook or Parquet file that can be read. Unpack it if it is compressed, save it "
    "as CSV in UTF-8, or name its encoding with --encoding."
)
_AS_WINDOWS = (
    "The file is not Unicode, and was read as western European. If its names look wrong, name its "
    "code page with --encoding."
)


def read_text(path: Path, is_known: IsKnown, encoding: str | None = None) -> Sheet:
    """Read a text file as a sheet, finding its encoding, its separator and its header."""
    if (used := encoding or encoding_of(path.read_bytes())) is None:
        raise DataError(_NO_TEXT)
    notes = (_AS_WINDOWS,) if encoding is None and used == WINDOWS else ()
    try:
        with path.open(encoding=used, newline="") as file:
            start = file.read(100_000).lstrip("\ufeff")
            # Other bytes may pass for UTF-16, but then they have no separator and no line's end.
            if "\0" in start or (start.strip() and set(start).isdisjoint(f"{_SEPARATORS}\r\n")):
                raise DataError(_NO_TEXT)
            separator, header_at = _layout(start, is_known)
            file.seek(0)
            if file.read(1) != "\ufeff":
                file.seek(0)
            rows = csv.reader(file, delimiter=separator, strict=True, skipinitialspace=True)
            mend = f"Put quotes around values that contain {separator!r}."
            try:
                titles = tuple(map(tuple, islice(rows, header_at)))
                header = next(rows)
                while not header[-1].strip():  # or a split number could spill there unseen
                    header.pop()
                with _collector_paused():
                    sheet = sheet_of(header, header_at + 1, rows, mend)
                return replace(sheet, titles=titles, notes=notes)
            except csv.Error as error:
                raise DataError(
                    f"line {rows.line_num}: {error}. Look for a stray or unclosed quote."
                ) from None
    except (LookupError, UnicodeError):
        raise DataError(
            f"is not in the encoding {used}. Save it as UTF-8, or "
            "name its encoding with --encoding."
        ) from None


def _layout(start: str, is_known: IsKnown) -> tuple[str, int]:
    """The separator under which a header stands out most, and that header's place."""
    found = {}
    for separator in _SEPARATORS:
        top = csv.reader(io.StringIO(start, newline=""), delimiter=separator, skipinitialspace=True)
        found[separator] = header_of(top, is_known)
    separator = max(found, key=lambda x: found[x][:2])
    if found[separator][1] == 0:
        raise DataError("is empty. Export it again, with a header row.")
    return separator, found[separator][2]


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Rows hold no cycles, but collecting millions of them would double the time."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()
