"""Which header of a file holds which column."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from cedent.columns import Column
from cedent.data.files import spellings
from cedent.data.files.sheet import Sheet, plain
from cedent.errors import DataError
from cedent.words import listed, suggestion

Places = dict[str, list[int]]  # each column's place in the file; several if it is their sum

_PAID, _RESERVED = {"paid", "bezahlt", "zahlungen"}, {"outstanding", "reserve", "reserves"}


def parts_of(mapped: str) -> list[str]:
    """Split "Paid+Reserve" into the headers that are to be added up."""
    return [part.strip() for part in mapped.split("+")]


def named(header: Sequence[str], name: str) -> list[int]:
    """Find the headers that are just this name, or else those that are it but for the spelling."""
    return [i for i, own in enumerate(header) if own == name] or among(header, [name])


def among(header: Sequence[str], names: Iterable[str], taken: Collection[str] = ()) -> list[int]:
    """Find the headers that are any of these names, however spelt, and not `taken`."""
    wanted = set(map(plain, names)).difference(taken)
    return [i for i, own in enumerate(header) if plain(own) in wanted]


def stated_header(header: Sequence[str], name: str) -> list[int]:
    """Find a header that the user has named, which must be there."""
    if not name or not (found := named(header, name)):
        raise DataError(f"no header {name!r}. {suggestion(name, header)}")
    return found


def only(header: Sequence[str], column: Column, found: Sequence[int]) -> int:
    """Return the one place that was found for a column, and refuse several."""
    if len(found) > 1:
        raise DataError(
            f"{listed(repr(header[i]) for i in found)} could each be {column.name}. Rename "
            f"one, or choose: --map {column.name}=HEADER."
        )
    return found[0]


def in_use(mapped: Mapping[str, str]) -> set[str]:
    """Return the plain headers that the user has given to a column, whole or as a part of a sum."""
    return {plain(part) for name in mapped.values() for part in (name, *parts_of(name))}


def find_columns(
    header: Sequence[str], columns: Sequence[Column], mapped: Mapping[str, str], set_: Sequence[str]
) -> tuple[Places, list[str]]:
    """Find each column among the headers. `mapped` and `set_` are from --map and --set."""
    places, notes, taken = Places(), [], in_use(mapped)
    for column in columns:
        if column.name in set_:
            continue
        if column.name in mapped:
            places[column.name] = _mapped(header, column, mapped[column.name])
            continue
        if not (found := named(header, column.name)):
            months = () if _has_year(header, columns, mapped) else column.months
            found = among(header, column.also, taken) or among(header, months, taken)
            notes += [f"{column.name} was read from {header[i]!r}." for i in found]
        if found:
            places[column.name] = [only(header, column, found)]
    read = {place for own in places.values() for place in own}
    if unused := [name for i, name in enumerate(header) if name and i not in read]:
        notes.append(f"Not read: {listed(unused, most=30)}.")
    return places, notes


def _has_year(header: Sequence[str], columns: Sequence[Column], mapped: Mapping[str, str]) -> bool:
    """Beside a year, a column of months holds 1 to 12 and is no date."""
    names = (x for c in columns if c.kind == "year" for x in (c.name, *c.also))
    return "year" in mapped or bool(among(header, names))


def _mapped(header: Sequence[str], column: Column, wanted: str) -> list[int]:
    whole = column.kind != "number" or any("+" in header[i] for i in named(header, wanted))
    parts = [wanted] if whole else parts_of(wanted)
    places = [only(header, column, stated_header(header, part)) for part in parts]
    if len(set(places)) < len(places):
        raise DataError(f"--map {column.name}={wanted} names a header twice. Name each once.")
    return places


def require(header: Sequence[str], columns: Iterable[Column], found: Collection[str]) -> None:
    """Refuse a file that lacks a required column."""
    if not (missing := [c.name for c in columns if c.required and c.name not in found]):
        return
    source = "HEADER"
    paid, reserved = ([x for x in header if plain(x) in names] for names in (_PAID, _RESERVED))
    if missing[-1] == "amount" and paid and reserved:
        source = f"{paid[0]}+{reserved[0]}"
    raise DataError(
        f"no column {listed(map(repr, missing))} among {listed(header, most=30)}. Rename the "
        f"headers. On import you can also give --map {missing[-1]}={source}, or one value for "
        f"all rows, like --set {missing[0]}=VALUE."
    )


def refuse_doubtful_month(sheet: Sheet, place: int, read: Collection[int]) -> None:
    """Refuse a bare "Month" beside whole dates: it may be that of the booking."""
    if plain(sheet.header[place]) not in ("month", "monat"):
        return
    for other, cell in enumerate(sheet.row(0)):
        if other in sheet.figures and sheet.figures[other][0].is_valid:
            continue  # an amount such as 43915.5 would pass for a day's number
        is_date = any(spellings.read_date(cell, order) for order in ("dmy", "mdy"))
        if other not in read and is_date and not cell.isdigit():
            raise DataError(
                f"{sheet.header[place]!r} and {sheet.header[other]!r} could each be loss_date. "
                "Choose: --map loss_date=HEADER."
            )
