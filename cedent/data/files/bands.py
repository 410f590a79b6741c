"""The bands of a risk profile: where a sheet has them, and their two ends as columns of numbers."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from cedent.columns import Column
from cedent.data.files import spellings
from cedent.data.files.headers import among, named, only, stated_header
from cedent.data.files.reading import FileOptions, FileTable
from cedent.data.files.sheet import Sheet, plain
from cedent.errors import DataError
from cedent.numerics import Floats

_SIZES = ("sum insured", "sums insured", "si", "tsi", "tiv", "insured value", "versicherungssumme",
          "vs")  # fmt: skip
_BANDS = ("band", "bands", "range", "class", "klasse", "summenklasse", "summenband")
_SUBJECTS = (*_SIZES, *_BANDS, *(f"{size} {band}" for size in _SIZES for band in _BANDS))


def _end(name: str, words: tuple[str, ...]) -> Column:
    both = [x for s in _SUBJECTS for word in words for x in (f"{s} {word}", f"{word} {s}")]
    return Column(name, "number", also=(*words, *both), money=True)


LOWER = _end("band_from", ("from", "lower", "lower bound", "lower limit", "min", "von", "ab",
                           "untergrenze"))  # fmt: skip
UPPER = _end("band_to", ("to", "up to", "upper", "upper bound", "upper limit", "max", "bis",
                         "obergrenze"))  # fmt: skip
LABEL = Column("band", "text", also=(*_SUBJECTS, "size band", "risk band"))

_FACTORS = {"k": 1e3, "tsd": 1e3, "m": 1e6, "mn": 1e6, "mio": 1e6, "million": 1e6,
            "millionen": 1e6, "bn": 1e9, "mrd": 1e9}  # fmt: skip
_SUFFIX = re.compile(rf"(?i)(.*\d) ?({'|'.join(_FACTORS)})\b\.?(.*)")
_OVER = r"over|above|from|more than|greater than|über|ueber|ab|von|mehr als|>=?|≥"
_UNDER = r"up to|to|under|below|less than|bis zu|bis unter|bis|unter|<=?|≤"
_AND_OVER = r"\+|(?:and|or|&|und|oder) (?:over|above|more|up|mehr|darüber|höher)"
_NO_END = re.compile(
    rf"(?i)(?:{_AND_OVER}|{_OVER}|unlimited|no limit|open|max|inf|infinity|∞|unbegrenzt|offen|"
    r"[-\u2013\u2014]|\.\.\.|…)?"
)
_PERIOD = re.compile(r"(?:19|20)\d\d(?:(?:0[1-9]|1[0-2])(?:\d\d)?)?")  # 2024, 202412 or 20241231
_FIGURE = r"[^-\u2013\u2014<>]*?\d[^-\u2013\u2014<>]*?"
_RANGES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(?:(?:{_OVER}) ?)?(?P<lower>{_FIGURE}) ?(?:[-\u2013\u2014]|{_UNDER}) ?(?P<upper>.*)",
        rf"(?:{_UNDER}) ?(?P<upper>{_FIGURE})",
        rf"(?:{_OVER}) ?(?P<lower>{_FIGURE})",
        rf"(?P<lower>{_FIGURE}) ?(?:{_AND_OVER})",
    )
]
_Cell = tuple[
    str, float
]  # a number as it is written, and the factor of a "k" or "m" after it, or 0


@dataclass(frozen=True, eq=False)
class Bands:
    """A sheet with a column for each end of its bands, and the options that read these."""

    sheet: Sheet
    options: FileOptions
    factors: dict[str, Floats]  # by end and row: that of a "k" or "m", or 0
    note: str

    def ends(self, read: FileTable, name: str) -> Floats:
        """Return this end of each band that was read, in the plan's unit; NaN where it has none."""
        values = np.asarray(read.values[name], dtype=float)
        factors = self.factors[name][self.sheet.rows.searchsorted(read.rows)]
        # "10m" is ten million in the currency, whatever unit the other figures are in.
        unit = self.options.scales.get(name, 1.0) * self.options.unit
        return np.asarray(np.where(factors > 0, (values * factors / unit).round(9), values))


def find_bands(sheet: Sheet, options: FileOptions) -> Bands | None:
    """Return the sheet's bands of sums insured, or None if it has none."""
    if given := [c.name for c in (LOWER, UPPER, LABEL) if c.name in options.constants]:
        raise DataError(f"--set {given[0]}: each row has its own band. Give --map instead.")
    lower, upper = (_place(sheet, column, options) for column in (LOWER, UPPER))
    mapped = LOWER.name in options.headers or UPPER.name in options.headers
    if LABEL.name not in options.headers and (mapped or _are_ends(sheet, lower, upper)):
        places = [lower, upper]
        cells = [[_cell(x) for x in _texts(sheet, place)] for place in places]
    elif (place := _label(sheet, options)) is not None:
        places = [place, place]
        cells = [list(own) for own in zip(*_ranges(_texts(sheet, place)), strict=True)]
    else:
        return None
    header, columns = list(sheet.header), list(sheet.columns)
    headers = {name: own for name, own in options.headers.items() if name != LABEL.name}
    scales = {name: own for name, own in options.scales.items() if name != LABEL.name}
    factors, free = {}, {*places} - {None}
    for end, place, own in zip((LOWER, UPPER), places, cells, strict=True):
        # The old header may name a unit, but must not pass for that of the total sum insured.
        headers[end.name] = f"{end.name}: {'' if place is None else sheet.header[place]}"
        texts = pa.chunked_array([[text for text, _ in own]], pa.string())
        if place is not None and place in free:
            header[place], columns[place] = headers[end.name], texts
            free.remove(place)
        else:
            header, columns = [*header, headers[end.name]], [*columns, texts]
        factors[end.name] = np.array([factor for _, factor in own])
        if scale := next((options.scales[c.name] for c in (end, LABEL, LOWER, UPPER)
                          if c.name in options.scales), None):  # fmt: skip
            scales[end.name] = scale
    names = dict.fromkeys(repr(sheet.header[place]) for place in places if place is not None)
    return Bands(
        replace(sheet, header=header, columns=columns),
        replace(options, headers=headers, scales=scales),
        factors,
        f"The bands of sums insured were read from {' and '.join(names)}.",
    )


def _texts(sheet: Sheet, place: int | None) -> list[str]:
    return [""] * len(sheet.rows) if place is None else list(sheet.columns[place].to_pylist())


def _named(sheet: Sheet, column: Column, options: FileOptions) -> list[int]:
    # In "Sum insured (from)" the bracket holds no unit, and so counts.
    ways = sheet.header, [re.sub(r"[(\[]", " ", x) for x in sheet.header]
    wanted = options.headers.get(column.name)
    if wanted is not None and wanted in sheet.header:
        return named(sheet.header, wanted)
    names = (column.name, *column.also) if wanted is None else [wanted]
    found = sorted({place for header in ways for place in among(header, names)})
    if wanted is not None:
        return found or stated_header(sheet.header, wanted)
    return [i for i in found if sheet.header[i] not in options.headers.values()]


def _place(sheet: Sheet, column: Column, options: FileOptions) -> int | None:
    found = _named(sheet, column, options)
    if column.name not in options.headers:
        found = [place for place in found if _holds_amounts(sheet, place)]
    return only(sheet.header, column, found) if found else None


def _holds_amounts(sheet: Sheet, place: int) -> bool:
    """Tell the ends of bands from the dates or years of a period, which have the same headers."""
    texts = [_cell(x)[0] for x in sheet.columns[place][:100].to_pylist()]
    return any(_is_number(text) and not _PERIOD.fullmatch(text) for text in texts)


def _are_ends(sheet: Sheet, lower: int | None, upper: int | None) -> bool:
    """A lone "Max sum insured" or "From" may well be something else than the end of a band."""
    found = [plain(sheet.header[place]) for place in (lower, upper) if place is not None]
    return len(found) == 2 or any(re.search("band|klasse|upto|.bis$", x) for x in found)


def _label(sheet: Sheet, options: FileOptions) -> int | None:
    for place in _named(sheet, LABEL, options):
        texts = sheet.columns[place][:100].to_pylist()
        if LABEL.name in options.headers or sum(map(bool, map(_range, texts))) > len(texts) / 2:
            return place
    return None


def _is_number(text: str) -> bool:
    return any(spellings.read_number(text, mark) is not None for mark in ".,")


def _cell(text: str) -> _Cell:
    """Strip one end of a band to its number: "over 10m" is "10", with a factor of a million."""
    if _NO_END.fullmatch(text):
        return "", 0.0
    bare = re.sub(rf"(?i)^(?:{_OVER}|{_UNDER}) ?| ?(?:{_AND_OVER})$", "", text)
    factor = 0.0
    if found := _SUFFIX.fullmatch(bare):
        bare, factor = found[1] + found[3], _FACTORS[found[2].casefold()]
    return (bare, factor) if _is_number(bare) else (text, 0.0)


def _range(text: str) -> tuple[_Cell, _Cell] | None:
    """Split a label such as "0 - 500,000" or "over 10m" into its ends, or return None."""
    for found in filter(None, (pattern.fullmatch(text) for pattern in _RANGES)):
        lower, upper = (_cell(found.groupdict().get(x, "").strip()) for x in ("lower", "upper"))
        if all(_is_number(own) for own, _ in (lower, upper) if own):
            return lower, upper
    return None


def _ranges(labels: list[str]) -> list[tuple[_Cell, _Cell]]:
    """Split all labels. One that is no range stays whole, to be found as a total or refused."""
    ranges = [_range(text) or ((text, 0.0), ("", 0.0)) for text in labels]
    short = [
        bool(upper[1] and not lower[1] and 0 < _size(lower[0]) < _size(upper[0]))
        for lower, upper in ranges
    ]
    # In "2 - 5m" both ends are millions. A lone "1 - 2m" with no band below it starts at 1.
    starts = {lower for (lower, _), own in zip(ranges, short, strict=True) if own}
    if starts == {("1", 0.0)} and not any(
        lower[0] in ("", "0") and upper[0] for lower, upper in ranges
    ):
        return ranges
    return [
        ((lower[0], upper[1]) if own else lower, upper)
        for (lower, upper), own in zip(ranges, short, strict=True)
    ]


def _size(text: str) -> float:
    return max(spellings.read_number(text, mark) or 0.0 for mark in ".,")
