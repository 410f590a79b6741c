"""The rows of a filled-in quote sheet, each as one treaty with a reinsurer's answer."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cedent.data.files import spellings
from cedent.data.files.reading import FileOptions, open_table, read_sheet
from cedent.data.files.sheet import Sheet, plain
from cedent.data.files.workbooks import sheets_with
from cedent.data.quotes import layout
from cedent.errors import DataError, PlanError, about
from cedent.plan import Plan
from cedent.plan.load import programme_from
from cedent.words import listed

_HEADERS = {column.name: header for header, column in layout.COLUMNS.items()}
_YES = {"yes", "y", "x", "true", "1", "ja", "oui", *layout.DECLINED}
_NO = {"", "no", "n", "false", "0", "nein", "non"}
_SYMBOLS = {"€": "EUR", "£": "GBP", "FR.": "CHF", "SFR.": "CHF", "US$": "USD"}
_PRICES = ("premium", "rate", "commission")
_OF_LAYERS = ("reinstatements", "annual_deductible", "annual_limit", "index_clause", "peril")
_STRUCTURE = ("quota_share", "surplus_line", "surplus_lines")
# The cells that each kind of treaty has no use for.
_UNUSED = {
    layout.EXCESS_OF_LOSS: ("commission",),
    layout.STOP_LOSS: ("commission", *_OF_LAYERS),
    layout.PROPORTIONAL: ("premium", "rate", "limit", "priority", *_OF_LAYERS),
}
_IN_COLUMNS = {"share", "loading", "panel", "layers", "stop_loss", "retained_share", "surplus_line"}


@dataclass(frozen=True)
class Answer:
    """A reinsurer's answer on one treaty. `terms` are keys of the plan, and empty if declined."""

    place: str  # the file and the row
    reinsurer: str
    cover: str
    option: str
    layer: float
    treaty: str
    line: str | None
    terms: dict[str, Any]
    net_of: dict[str, float]
    share: float
    remarks: str


def read_answers(path: Path, plan: Plan) -> list[Answer]:
    """Read every row that has an answer, from each sheet of the file that is a quote sheet."""
    with about(path.name):
        names: list[str | None] = [*sheets_with(path, ("Cover", "Option"))]
    found: list[Answer] = []
    # Remarks are free text, which may be longer than a name and have several lines.
    columns = [column for column in layout.COLUMNS.values() if column.name != "remarks"]
    for name in names or [None]:
        options = FileOptions(sheet=name)
        sheet = open_table(path, columns, options)
        where = f"{path.name}, sheet {name!r}" if names[1:] else path.name
        with about(where):
            _require_layout(sheet, plan.currency)
            words = _words(sheet)
            table = read_sheet(sheet, columns, options)
            rows = dict(zip(table.rows.tolist(), table.values.to_pylist(), strict=True))
            # A reinsurer who is alone on a sheet need not write its name on every row.
            named = {x["reinsurer"] for x in rows.values()} - {None} or {path.stem}
            for number, cells in rows.items():
                row = _Row(number, cells, words[number], plan)
                found += row.answer(f"{where}, row {number}", named)
    if not found:
        raise DataError(
            f"{path.name}: no row has a quote or is declined. Fill in its sheet Quotes."
        )
    return found


def _require_layout(sheet: Sheet, currency: str) -> None:
    """Refuse a sheet that lacks a column or has gained one, or whose money is not the plan's."""
    known, own = {*map(plain, layout.COLUMNS)}, {*map(plain, sheet.header)}
    if missing := [x for x in layout.COLUMNS if plain(x) not in own]:
        raise DataError(
            f"has no column {listed(missing, 5)}. Use the sheet that `cedent submission` wrote, "
            "with all its columns."
        )
    for header, column in zip(sheet.header, sheet.columns, strict=True):
        cells = dict(zip(sheet.rows.tolist(), column.to_pylist(), strict=True))
        if plain(header) not in known and (row := next((k for k, x in cells.items() if x), 0)):
            raise DataError(
                f"row {row}: the column {header!r} is none of the quote sheet's. Put what it says "
                "into the terms or the Remarks, and remove it."
            )
        is_money = any(x.money and plain(x.name) == plain(header) for x in layout.COLUMNS.values())
        for row, text in cells.items() if is_money and len(currency) == 3 else ():
            sign = spellings.currency_of(text)
            if len(code := _SYMBOLS.get(sign, sign)) == 3 and code != currency.upper():
                raise DataError(f"row {row}, {header}: is in {code}. Convert it to {currency}.")


def _words(sheet: Sheet) -> dict[int, dict[str, str]]:
    """Return each row's cells as they are written, on one line, by their plain headers."""
    found: dict[int, dict[str, str]] = {}
    for place, row in enumerate(sheet.rows.tolist()):
        own = found[row] = dict.fromkeys(map(plain, sheet.header), "")
        for header, text in zip(map(plain, sheet.header), sheet.row(place), strict=True):
            own[header] = " ".join(f"{own[header]} {text}".split())
    return found


class _Row:
    def __init__(self, number: int, cells: dict[str, Any], words: dict[str, str], plan: Plan):
        self._number, self._cells, self._words, self._plan = number, cells, words, plan

    def _fault(self, column: str, what: str) -> DataError:
        return DataError(f"row {self._number}, {_HEADERS[column]}: {what}")

    def _is_declined(self) -> bool:
        word = self._words["declined"].casefold()
        if word not in _YES | _NO and not spellings.is_missing(word):
            raise self._fault("declined", f'cannot read {word!r}. Write "yes", or leave it empty.')
        return word in _YES or any(self._words[x].casefold() in layout.DECLINED for x in _PRICES)

    def answer(self, place: str, named: set[str]) -> Iterator[Answer]:
        """Yield the row's answer, if it has one. `named` are the reinsurers of its sheet."""
        cells, declined = self._cells, self._is_declined()
        prices = [x for x in _PRICES if cells[x] is not None]
        if declined and prices:
            raise self._fault(prices[0], "has a quote, but the row is declined. Remove one.")
        if not (declined or prices):
            if cells["share"] or self._words["remarks"]:
                raise self._fault("premium", "is empty. Add the price, or mark the row Declined.")
            return
        if cells["reinsurer"] is None and len(named) > 1:
            raise self._fault("reinsurer", "is empty, and the sheet has several. Add the name.")
        if (treaty := cells["treaty"].casefold().partition(" per ")[0]) not in _UNUSED:
            raise self._fault("treaty", f"is {treaty!r}. Choose from: {listed(_UNUSED)}.")
        share, net_of = self._fraction("share", 1.0), self._proportional()
        if share == 0 and not declined:
            raise self._fault("share", "is 0. Correct it, or mark the row Declined.")
        terms = {} if declined else self._terms(treaty, net_of)
        yield Answer(
            place,
            cells["reinsurer"] or next(iter(named)),
            cells["cover"],
            cells["option"],
            cells["layer"] or 0.0,
            treaty,
            cells["line"],
            terms,
            {} if treaty == layout.PROPORTIONAL else net_of,
            share,
            self._words["remarks"],
        )

    def _fraction(self, column: str, default: float = 0.0) -> float:
        value: float = default if self._cells[column] is None else self._cells[column]
        if value > 1:
            raise self._fault(column, f"{value:g} is more than all. Write {value:g} %, if so.")
        return value

    def _money(self, column: str) -> float | None:
        value: float | None = self._cells[column]
        return None if value is None else value / self._plan.report.unit

    def _read(self, column: str, read: Callable[[str], Any]) -> Any:
        try:
            return read(self._cells[column] or "")
        except ValueError as error:
            written = self._cells[column] or ""
            raise self._fault(column, f"cannot read {written!r}. {error}") from None

    def _proportional(self) -> dict[str, float]:
        kept = round(1 - self._fraction("quota_share"), 12)
        keys = {"retained_share": kept if kept < 1 else None}
        keys |= {"surplus_line": self._money("surplus_line")}
        keys |= {"surplus_lines": self._cells["surplus_lines"]}
        return {key: value for key, value in keys.items() if value is not None}

    def _premium(self) -> float:
        premium, rate = self._money("premium"), self._cells["rate"]
        if rate is not None:
            if not (subject := self._money("subject_premium")):
                raise self._fault("rate", "needs the Subject premium. Add it, or give a Premium.")
            by_rate = self._fraction("rate") * subject
            # A rate is often written beside its premium, and rounded.
            if premium is not None and abs(premium - by_rate) > 0.01 * premium:
                raise self._fault("rate", "does not give the Premium beside it. Keep one of them.")
            premium = premium or by_rate
        if not premium:
            raise self._fault("premium", "is 0. Correct it, or mark the row Declined.")
        return premium

    def _terms(self, treaty: str, proportional: dict[str, float]) -> dict[str, Any]:
        cells, line = self._cells, self._cells["line"]
        for column in (*_UNUSED[treaty], *(_STRUCTURE if line is None else ())):
            if cells[column] is not None:
                raise self._fault(column, f"has no meaning for this {treaty} treaty. Remove it.")
        terms: dict[str, Any]
        if treaty == layout.PROPORTIONAL:
            if line is None or not proportional:
                raise self._fault("quota_share", "or Surplus line is needed, and Line. Add them.")
            terms = proportional | {"commission": self._fraction("commission")}
        else:
            if not self._words["limit"] or spellings.is_missing(self._words["limit"]):
                raise self._fault("limit", 'is empty. Write an amount, or "unlimited".')
            terms = {key: self._money(key) for key in ("priority", "limit")}
            terms["premium"] = self._premium()
        if treaty == layout.EXCESS_OF_LOSS:
            terms["peril"] = cells["peril"]
            terms["reinstatements"] = self._read("reinstatements", layout.reinstatements_from)
            terms["aggregate_deductible"] = self._money("annual_deductible") or None
            terms["aggregate_limit"] = self._money("annual_limit")
            if cells["index_clause"]:
                terms["index_clause"] = self._read("index_clause", layout.clause_from)
        other = self._read("other_terms", layout.other_terms_from)
        other = layout.in_unit(other, 1 / self._plan.report.unit)
        if twice := sorted(other.keys() & {*terms, *_IN_COLUMNS}):
            raise self._fault("other_terms", f"{twice[0]} has a column of its own. Remove it here.")
        terms = {key: value for key, value in (terms | other).items() if value is not None}
        self._check(treaty, terms)
        return terms

    def _check(self, treaty: str, terms: dict[str, Any]) -> None:
        """Refuse terms that no programme of this plan could have."""
        own = treaty_keys(treaty, [terms])
        line, written = self._cells["line"], self._cells["treaty"].casefold()
        try:
            found = programme_from(self._plan, {"lines": {line: own}} if line else own)
        except PlanError as error:
            fault = str(error).splitlines()[-1].strip().removeprefix("programme.")
            raise DataError(f"row {self._number}: {fault}") from None
        for layer in (found.terms(line) if line else found).layers:
            if written not in (treaty, kind := layout.layer_kind(self._plan, layer, line)):
                raise self._fault("treaty", f"can only be valued as {kind}. Write that.")


def treaty_keys(treaty: str, parts: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the keys under which a line or an offer holds these treaties of one kind."""
    if treaty == layout.EXCESS_OF_LOSS:
        return {"layers": parts}
    return {"stop_loss": parts[0]} if treaty == layout.STOP_LOSS else parts[0]
