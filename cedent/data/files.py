"""Text files as people save them: any common encoding and separator, titles and empty rows."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import pandas as pd

from cedent.errors import DataError

_SEPARATORS = ",;\t|"
_HEADER_WITHIN = 50
_MOST_BYTES = 2 << 30


@dataclass(frozen=True, eq=False)
class Sheet:
    """The rows below a file's header as trimmed text, indexed by their row number in the file."""

    header: list[str]
    cells: pd.DataFrame
    separator: str


def plain(header: str) -> str:
    """A header without its case, spacing, punctuation and a unit in brackets."""
    folded = unicodedata.normalize("NFKC", header).casefold()
    return re.sub(r"[\W_]", "", re.sub(r"(?<=\S)\s*[(\[][^()\[\]]*[)\]]\s*$", "", folded))


def read_sheet(path: Path, is_known: Callable[[str], bool], encoding: str | None = None) -> Sheet:
    """The header is the first row with the most cells for which `is_known` holds."""
    text = _decode(path, encoding)
    best = (0, 0, 0, ",")
    for separator in _SEPARATORS:
        top = csv.reader(io.StringIO(text[:100_000], newline=""), delimiter=separator)
        for position, row in enumerate(islice(top, _HEADER_WITHIN)):
            filled = [cell.strip() for cell in row if cell.strip()]
            score = (sum(map(is_known, filled)), len(filled), -position, separator)
            best = max(best, score, key=lambda s: (s[0], s[1] if s[0] == 0 else 0, s[2], s[1]))
    _, width, header_at, separator = best
    if width == 0:
        raise DataError(f"{path.name} is empty. Export it again, with a header row.")
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, strict=True)
    rows: dict[int, list[str]] = {}
    try:
        header = [cell.strip() for cell in next(islice(reader, -header_at, None))]
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells[len(header) :]):
                raise DataError(
                    f"{path.name}, row {reader.line_num}: more cells than the header has. Put "
                    f"quotes around values that contain {separator!r}."
                )
            if any(cells):
                rows[reader.line_num] = cells[: len(header)] + [""] * (len(header) - len(cells))
    except csv.Error as error:
        raise DataError(
            f"{path.name}, row {reader.line_num}: {error}. Look for a stray or unclosed quote."
        ) from None
    if not rows:
        raise DataError(f"{path.name} has no rows below its header. Export it again.")
    frame = pd.DataFrame(list(rows.values()), index=list(rows), dtype=object)
    return Sheet(header, frame, separator)


def _decode(path: Path, encoding: str | None) -> str:
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise DataError(f"{path.name} is larger than 2 GB. Split it by year.")
        raw = path.read_bytes()
    except OSError as error:
        raise DataError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1", b"\x1f\x8b")):
        raise DataError(f"{path.name} is not a text file. Save it as CSV.")
    try:
        text = raw.decode(encoding) if encoding else _detect(path, raw)
    except (LookupError, UnicodeError):
        raise DataError(
            f"{path.name} is not in the encoding {encoding or 'that it starts with'}. Save it as "
            "UTF-8, or name its encoding with --encoding."
        ) from None
    if "\0" in text:
        raise DataError(f"{path.name} is not a text file. Save it as CSV in UTF-8.")
    return unicodedata.normalize("NFC", text).replace("\ufeff", "").rstrip("\x1a")


def _detect(path: Path, raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return raw.decode("utf-32")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16")
    if b"\0" in raw[:2]:
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError as error:
        # These letters and signs are at the same place in the western and central European code
        # pages, so no guess is needed. Anything else could be misread.
        odd = set(re.findall(rb"[\x80-\xff]", raw)) - {
            letter.encode("cp1252") for letter in "äöüÄÖÜßéÉçÇáíóúâîôë€\u2019\u2013\xa0"
        }
        if odd or re.search(rb"[\xc0-\xff]{4}", raw):
            row = raw.count(b"\n", 0, error.start) + 1
            raise DataError(
                f"{path.name}, row {row}: the text is not UTF-8, and its code page is unclear. "
                "Save it as UTF-8, or name it: --encoding cp1252 for western European Windows."
            ) from None
        return raw.decode("cp1252")
