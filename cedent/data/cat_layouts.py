"""The headers of catastrophe models' tables: Moody's RMS, Verisk, Oasis ORD, and R's eltr."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from cedent.columns import Column
from cedent.data.headers import parts_of
from cedent.data.sheet import plain
from cedent.errors import DataError
from cedent.words import listed, suggestion


class Role(NamedTuple):
    """A column, and its usual headers. Of several groups of them, the first that is there wins."""

    column: Column
    headers: Sequence[str]

    def groups(self) -> list[list[str]]:
        """Return the sets of headers under which a table may hold this column."""
        return [group.split() for group in self.headers]


def _text(name: str, *headers: str) -> Role:
    return Role(Column(name, "text"), headers)


def _number(name: str, *headers: str, **kind: bool) -> Role:
    return Role(Column(name, "number", **{"required": True} | kind), headers)  # type: ignore[arg-type]


_EVENT = _text("event_id", "eventid", "event eventnumber eventno", "id")
_LOSS = _number(
    "loss", "loss", "perspvalue meanloss mean grossloss eventloss", "grounduploss", money=True
)
_SD = _number("sd", "sd sdloss stddev stdev sdev standarddeviation", money=True)
EVENT_TABLE = (
    _EVENT,
    _number("rate", "rate", "eventrate annualrate frequency", share=True),
    _LOSS,
    _number("sd_independent", "stddevi sdevi sdi sdindependent", money=True),
    _number("sd_correlated", "stddevc sdevc sdc sdcorrelated", money=True),
    _SD,
    _number("max_loss", "maxloss expvalue exp exposurevalue largestloss", money=True),
    _text("model", "modelcode"),
)
YEAR_TABLE = (
    _number("year", "period periodid yearid simulationyear trial", "year"),
    _number("weight", "periodweight weight yearweight"),
    _number("sample", "sampleid sample sidx", signed=True),
    _EVENT,
    _LOSS,
    _SD,
    Role(Column("date", "date"), ["date eventdate"]),
    *(_number(x, f"{x} event{x}") for x in ("month", "hour", "minute")),
    _number("day", "day eventday dayofyear"),
    _number("sequence", "sequence seq sequenceid eventsequence"),
    _text("model", "modelcode"),
)
# Each value of these is another version of the same losses, so only one may be read.
VERSIONS = frozenset(
    {
        "perspcode",
        "perspective",
        "sampletype",
        "anlsid",
        "analysisid",
        "catalogtypecode",
    }
)
# Each value of these is a part of the book, so an event's rows are added up.
PARTS = frozenset(
    {
        "summaryid", "part", "lob", "lobname", "lineofbusiness", "line", "portfolio", "region",
        "country", "state", "county", "cresta", "zone", "geographysid", "locationid", "accountid",
        "perilsetcode", "exposureattributesid",
    }
)  # fmt: skip
# With event ids, so are the perils of one event, such as its wind and its surge.
PARTS_OF_EVENTS = re.compile("(sub)?(peril|region)(id|code|name)?")
LOOSE_IDS = ("event", "id")  # a column so named may hold mere labels
# These say nothing that the columns which are read do not.
_HARMLESS = re.compile(
    "chanceofloss|footprintexposure|(mean|max)?impactedexposure|(event)?(name|description)|"
    "(peril|source|region)(id|code|name)?|currency(code)?|(groundup|netofprecat|precat).*"
)
_OF_YEAR_TABLES = frozenset({"year", "maxloss"})  # in ORD, beside Period and the losses themselves
# An unread column whose header has one of these in it may well change the result.
_WEIGHTY = re.compile(
    "sd|std|dev|sigma|^cv|varia|spread|exp|max|loss|persp|basis|view|sample|weight|year|period|prob"
)


def known_headers(roles: Sequence[Role]) -> set[str]:
    """Return every header that is understood, whether or not it is read."""
    return {x for role in roles for group in role.groups() for x in group} | VERSIONS | PARTS


def waived_headers(roles: Sequence[Role], stated: Mapping[str, str]) -> set[str]:
    """Return the usual headers of the columns that the plan says not to read."""
    names = {_role_named(key, roles) for key, own in stated.items() if not own}
    return known_headers([role for role in roles if role.column.name in names])


def find_headers(
    header: Sequence[str], roles: Sequence[Role], stated: Mapping[str, str]
) -> dict[str, str]:
    """Find each column's header. `stated` are from the plan, where "" means that it has none."""
    found = {_role_named(key, roles): own for key, own in stated.items()}
    taken = {plain(part) for own in found.values() for part in (own, *parts_of(own))}
    for role in (x for x in roles if x.column.name not in found):
        name = role.column.name
        for group in role.groups():
            own = [x for x in header if plain(x) in group and plain(x) not in taken]
            if own[1:]:
                raise DataError(
                    f"{listed(map(repr, own))} could each be {name}. Choose one: columns = "
                    f'{{ {name} = "{own[0]}" }}.'
                )
            if own:
                found[name] = own[0]
                break
    return {name: own for name, own in found.items() if own}


def _role_named(key: str, roles: Sequence[Role]) -> str:
    """Return the column that a key of `columns` means. Any of its usual headers will do."""
    for role in roles:
        names = (plain(role.column.name), *(x for group in role.groups() for x in group))
        if plain(key) in names:
            return role.column.name
    mend = suggestion(key, [role.column.name for role in roles])
    raise DataError(f"columns: such a table has no column {key!r}. {mend}")


def unread(header: Sequence[str], read: Sequence[str], has_years: bool) -> tuple[list[str], bool]:
    """List the headers that are neither read nor known, and say whether any may be of weight."""
    known = {*map(plain, read), *VERSIONS, *PARTS, *(_OF_YEAR_TABLES if has_years else ()), ""}
    left = [x for x in header if plain(x) not in known and not _HARMLESS.fullmatch(plain(x))]
    return left, any(_WEIGHTY.search(plain(x)) for x in left)
