"""The columns of the source tables, and what each may hold."""

from dataclasses import dataclass, replace
from typing import Literal

LARGEST_NUMBER = 1e18
LONGEST_TEXT = 200
MOST_LINES = 2000


@dataclass(frozen=True)
class Column:
    """One column of a source table: its kind, the headers it goes by, and what it may hold."""

    name: str
    kind: Literal["text", "number", "year", "date"]
    required: bool = False
    signed: bool = False
    share: bool = False  # may be written in percent
    # Headers that mean this column, beside its own name.
    also: tuple[str, ...] = ()
    months: tuple[str, ...] = ()  # those that mean it only in a file with no year
    money: bool = False
    summed: bool = False  # whether its values add up to a total, unlike a limit's
    none: tuple[str, ...] = ()  # words that stand for no value
    added: bool = False  # tables of format 1 lack it, and gain it with their next import
    derived: bool = False  # an import works it out, and reads it from no file
    period_end: bool = False  # a year, a quarter or a month stands for its last day


_LINE = Column("line", "text", required=True, also=("line of business", "lob", "sparte", "branche"))
_CONTRACT = Column(
    "contract_id",
    "text",
    also=(
        "contract",
        "policy number",
        "policy no",
        "vertrag",
        "vertragsnummer",
        "police",
        "policennummer",
    ),
)
_SUM_INSURED = Column(
    "sum_insured", "number", also=("insured value", "versicherungssumme"), money=True
)
_POLICY_LIMIT = Column(
    "policy_limit", "number", also=("deckungssumme",), money=True, none=("unlimited", "unbegrenzt")
)
# A digest of the file's other cells, which tells apart claims that are alike in all that is read.
UNREAD = Column("unread_digest", "number", added=True, derived=True)
UNCOMPARED = -1.0  # in place of that digest, where a warehouse's other columns were not fetched
VALUATION = Column(
    "valuation_date", "date", added=True, period_end=True,
    also=("as at", "as at date", "as of", "as of date", "date of valuation", "valued at",
          "valued as at", "valued as of", "evaluation date", "snapshot date", "valuation year",
          "evaluation year", "stichtag", "bewertungsdatum", "bewertungsstichtag", "bilanzstichtag",
          "bewertungsjahr"),
)  # fmt: skip

CLAIMS = (
    _LINE,
    Column(
        "amount", "number", required=True, signed=True, money=True, summed=True,
        also=("claim amount", "loss amount", "loss", "incurred", "claim cost", "betrag",
              "schadenbetrag", "schadenhöhe", "schadenaufwand", "aufwand"),
    ),
    Column(
        "loss_date", "date",
        also=("date of loss", "accident date", "date", "schadendatum", "schadentag", "datum"),
        months=("month", "accident month", "loss month", "month of loss", "monat", "schadenmonat"),
    ),
    Column("year", "year", also=("accident year", "loss year", "jahr", "schadenjahr")),
    Column("claim_id", "text", also=("claim number", "claim no", "schadennummer", "schadennr")),
    Column("peril", "text", also=("gefahr",)),
    Column("event_id", "text", also=("event number", "ereignisnummer")),
    _CONTRACT,
    _SUM_INSURED,
    _POLICY_LIMIT,
    Column("reporting_threshold", "number", also=("meldegrenze",), money=True),
    Column("status", "text", also=("claim status", "schadenstatus")),
    UNREAD,
    VALUATION,
    Column(
        "paid", "number", signed=True, money=True, added=True,
        also=("paid amount", "amount paid", "paid to date", "total paid", "zahlungen", "bezahlt"),
    ),
)  # fmt: skip
PORTFOLIO = (
    _LINE,
    Column("year", "year", required=True, also=("jahr",)),
    Column(
        "exposure", "number", required=True, summed=True,
        also=("risk years", "jahresrisiken", "jahreseinheiten"),
    ),
    Column(
        "premium", "number", signed=True, money=True, summed=True,
        also=("earned premium", "prämie", "praemie", "beitrag"),
    ),
    replace(_SUM_INSURED, summed=True),
    Column("risks", "number", also=("number of risks", "anzahl risiken"), summed=True),
    _CONTRACT,
    replace(_POLICY_LIMIT, added=True),
    # Of a risk profile: the band's ends, and 1 where the import had to guess a figure.
    *(
        Column(name, "number", added=True, derived=True)
        for name in ("band_start", "band_end", "sum_guessed", "risks_guessed")
    ),
)  # fmt: skip
# Endowments in force at the end of `year`.
POLICIES = (
    _LINE,
    Column("year", "year", required=True, also=("jahr",)),
    Column("entry_age", "number", required=True, also=("eintrittsalter",)),
    Column("term", "number", required=True, also=("vertragsdauer", "versicherungsdauer")),
    Column("duration", "number", required=True, also=("abgelaufene dauer",)),
    replace(_SUM_INSURED, required=True, summed=True),
    _CONTRACT,
)
TABLES = {"claims": CLAIMS, "portfolio": PORTFOLIO, "policies": POLICIES}
