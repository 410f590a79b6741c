"""The headers of catastrophe models' tables: Moody's RMS, Verisk, Oasis ORD, and R's eltr."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from cedent.columns import Column
from cedent.data.files.headers import among, in_use, only
from cedent.data.files.sheet import plain
from cedent.errors import DataError
from cedent.words import suggestion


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
    "loss",
    "loss",
    "perspvalue positionvalue meanloss mean grossloss grossmeanloss meangrossloss eventloss",
    "grounduploss groundupmeanloss",
    money=True,
)
_DEVIATIONS = "sd sdloss stddev stdev sdev standarddeviation"
_SPREAD = (
    _number(
        "sd_independent", "stddevi sdevi sdi sdindependent sdlossind stddevindependent", money=True
    ),
    _number(
        "sd_correlated", "stddevc sdevc sdc sdcorrelated sdlosscor stddevcorrelated", money=True
    ),
    _number("sd", _DEVIATIONS, " ".join(f"gross{x}" for x in _DEVIATIONS.split()), money=True),
    _number("cv", "cv coefficientofvariation", share=True),
    _number(
        "max_loss", "maxloss expvalue exp exposurevalue largestloss", "grossmaxloss", money=True
    ),
)
SPREADS = ("sd_independent", "sd_correlated", "sd", "cv")
_LABELS = (_text("model", "modelcode"), _text("part"))
EVENT_TABLE = (
    _EVENT,
    _number("rate", "rate", "eventrate annualrate frequency", share=True),
    _LOSS,
    *_SPREAD,
    *_LABELS,
)
YEAR_TABLE = (
    _number("year", "period periodid yearid simulationyear trial", "year"),
    _number("weight", "periodweight weight yearweight"),
    _number("sample", "sampleid sample sidx", signed=True),
    _EVENT,
    _LOSS,
    *_SPREAD,
    Role(Column("date", "date"), ["date eventdate"]),
    *(_number(x, f"{x} event{x}") for x in ("month", "hour", "minute")),
    _number("day", "day eventday dayofyear"),
    _number("sequence", "sequence seq sequenceid eventsequence"),
    *_LABELS,
)
_GROSS = ("gr", "gross", "grossloss", "grossinsured", "il", "insured", "insuredloss", "brutto")
# Each value of these is another version of the same losses, so only one may be read. Beside each
# are the values that are read without being asked for; if there are none, any single one is.
VERSIONS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("perspcode", "perspective", "perspectivecode", "persp"), _GROSS),
    **dict.fromkeys(("financialperspective", "lossperspective"), _GROSS),
    "sampletype": ("2",),
    "catalogtypecode": ("stc",),
    "anlsid": (),
    "analysisid": (),
}
# By these words a column of any name is known to hold the perspective.
_PERSPECTIVES = re.compile(
    "|".join(_GROSS) + "|gu|gul|rl|rp|rc|rg|rn|wx|ri|groundup.*|net(to|loss|of.*|p[ro].*cat.*)?"
)
NOT_GROSS = re.compile(r"(?i:ground.?up|(?<![a-z])(gu|net|netto)(?![a-z])|^net.?loss)")
# Each value of these is a part of the book, so an event's rows are added up.
PARTS = frozenset(
    {
        "summaryid", "part", "lob", "lobname", "lineofbusiness", "line", "portfolio", "region",
        "country", "state", "county", "cresta", "zone", "geographysid", "locationid", "accountid",
        "perilsetcode", "exposureattributesid", "coverage", "coveragetype",
    }
)  # fmt: skip
# With event ids, so are the perils of one event, such as its wind and its surge.
PARTS_OF_EVENTS = re.compile("(sub)?(peril|region)(id|code|name)?")
PERILS = re.compile("(sub)?(peril|hazard|gefahr|model)(set)?(id|code|name|type)?")
LOOSE_IDS = ("event", "id")  # a column so named may hold mere labels
# These say nothing that the columns which are read do not.
_HARMLESS = re.compile(
    "chanceofloss|footprintexposure|(mean|max)?impactedexposure|(event)?(name|description)|oepwuc|"
    "(peril|source|region)(id|code|name)?|currency(code)?|(groundup|netofprecat|precat).*|year|"
    "magnitude|depth|category|windspeed|lat(itude)?|lon(gitude)?|returnperiod|aal"
)


def usual_values(header: str, values: Iterable[str]) -> tuple[str, ...] | None:
    """Return what a column of versions may hold unasked; None if it is no such column."""
    if plain(header) in VERSIONS:
        return VERSIONS[plain(header)]
    words = [plain(x) for x in values if x]
    is_perspective = words and plain(header) not in PARTS and not PERILS.fullmatch(plain(header))
    return _GROSS if is_perspective and all(map(_PERSPECTIVES.fullmatch, words)) else None


def known_headers(roles: Sequence[Role]) -> set[str]:
    """Return every header that is understood, whether or not it is read."""
    return {x for role in roles for group in role.groups() for x in group} | {*VERSIONS, *PARTS}


def find_headers(
    header: Sequence[str], roles: Sequence[Role], stated: Mapping[str, str]
) -> dict[str, str]:
    """Find each column's header. `stated` are from the plan, where "" means that it has none."""
    found = {_role_named(key, roles): own for key, own in stated.items()}
    taken = in_use(found)
    for role in (x for x in roles if x.column.name not in found):
        if places := next(filter(None, (among(header, x, taken) for x in role.groups())), None):
            found[role.column.name] = header[only(header, role.column, places)]
    return {name: own for name, own in found.items() if own}


def _role_named(key: str, roles: Sequence[Role]) -> str:
    """Return the column that a key of `columns` means. Any of its usual headers will do."""
    for role in roles:
        names = (plain(role.column.name), *(x for group in role.groups() for x in group))
        if plain(key) in names:
            return role.column.name
    mend = suggestion(key, [role.column.name for role in roles])
    raise DataError(f"columns: such a table has no column {key!r}. {mend}")


def stated_roles(roles: Sequence[Role], stated: Mapping[str, str]) -> set[str]:
    """Return the columns whose header the plan names, or which it says not to read."""
    return {_role_named(key, roles) for key in stated}


def is_harmless(header: str) -> bool:
    """Say whether a column that is not read is known to change no figure."""
    return not header or bool(_HARMLESS.fullmatch(plain(header)))
