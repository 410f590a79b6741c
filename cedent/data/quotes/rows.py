"""The rows of a filled-in quote sheet, each as one treaty with a reinsurer's answer."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from cedent.data.files import spellings
from cedent.data.files.reading import FileOptions, open_table, read_sheet
from cedent.data.files.sheet import Sheet, plain
from cedent.data.files.workbooks import sheets_with
from cedent.data.quotes import layout
from cedent.data.quotes.money import require_currency
from cedent.errors import DataError, PlanError, about
from cedent.plan import Plan
from cedent.plan.load import programme_from
from cedent.treaties.declaration import PLACED, Term
from cedent.treaties.treaty import KINDS, Kind, Layer, Proportional, Treaty
from cedent.treaties.typed_terms import read_keys, read_typed
from cedent.words import listed

_YES = {"yes", "y", "x", "true", "1", "ja", "oui", *layout.DECLINED}
_NO = {"", "no", "n", "false", "0", "nein", "non"}
_PRICES = ("premium", "rate", "commission")
_ADJUSTED = {"deposit_premium", "minimum_premium"}
_OF_SHARE = ("quota_share", "surplus_line", "surplus_lines")  # of any other treaty: its basis
_KINDS = {name: kind for kind, name in layout.TREATIES.items()}
_NOT_OTHER = {"loading", "panel", "layers", "stop_loss", *Proportional.SIZE}
_OTHER_MEND = 'Write keys of a treaty, such as "no_claims_bonus = 0.1", and other words as Remarks.'


@dataclass(frozen=True)
class QuoteRow:
    """A reinsurer's answer on one treaty. The `treaty` is for 100 %, and None if declined."""

    place: str  # the file and the row
    reinsurer: str
    cover: str
    option: str
    layer: float  # its number in a tower, and else 0
    kind: Kind
    line: str | None
    treaty: Treaty | None
    net_of: dict[str, float]
    share: float
    remarks: str
    price_header: str  # of the cell that gives a layer's price

    @property
    def quoted(self) -> Treaty:
        """The treaty of a row that is not declined."""
        assert self.treaty is not None
        return self.treaty


def read_answers(path: Path, plan: Plan, is_firm: bool = False) -> list[QuoteRow]:
    """Read every row that has an answer, from each sheet of the file that is a quote sheet.

    On a firm order the answer is the written line, which becomes the row's `share`.
    """
    with about(path.name):
        names: list[str | None] = [*sheets_with(path, ("Cover", "Option"))]
    found: list[QuoteRow] = []
    # Remarks are free text, which may be longer than a name and have several lines.
    headers = layout.FIRM_COLUMNS if is_firm else layout.COLUMNS
    columns = [column for column in headers.values() if column.name != "remarks"]
    for name in names or [None]:
        options = FileOptions(sheet=name)
        sheet = open_table(path, columns, options)
        where = f"{path.name}, sheet {name!r}" if names[1:] else path.name
        with about(where):
            _require_layout(sheet, headers)
            require_currency(path, name, sheet, plan.currency)
            words = _words(sheet)
            table = read_sheet(sheet, columns, options)
            rows = dict(zip(table.rows.tolist(), table.values.to_pylist(), strict=True))
            for number, cells in rows.items():  # in a table of data, NA would be a missing value
                written = {key: words[number][key] for key in ("reinsurer", "line", "peril")}
                cells |= {key: x for key, x in written.items() if x.isalpha()}
            # A reinsurer who is alone on a sheet need not write its name on every row.
            named = {x["reinsurer"] for x in rows.values()} - {None} or {path.stem}
            for number, cells in rows.items():
                row = _Row(number, cells, words[number], plan)
                answers = list(row.answer(f"{where}, row {number}", named))
                if answers and number in sheet.hidden_rows:
                    raise DataError(
                        f"row {number}: is hidden, but has an answer. Show or delete it."
                    )
                found += answers
    if not found:
        what = "a written line" if is_firm else "a quote"
        raise DataError(f"{path.name}: no row has {what} or is declined. Fill in its sheet Quotes.")
    return found


def _require_layout(sheet: Sheet, headers: Collection[str]) -> None:
    """Refuse a sheet that lacks a column or has gained one."""
    known, own = {*map(plain, headers)}, {*map(plain, sheet.header)}
    if missing := [x for x in headers if plain(x) not in own]:
        command = "submission --firm" if layout.WRITTEN in missing else "submission"
        raise DataError(
            f"has no column {listed(missing, 5)}. Use the sheet that `cedent {command}` wrote, "
            "with all its columns."
        )
    if plain(layout.WRITTEN) in own - known:
        raise DataError("is a firm order, and no quote sheet. Give it to `cedent place`.")
    for header, column in zip(sheet.header, sheet.columns, strict=True):
        cells = dict(zip(sheet.rows.tolist(), column.to_pylist(), strict=True))
        if plain(header) not in known and (row := next((k for k, x in cells.items() if x), 0)):
            raise DataError(
                f"row {row}: the column {header!r} is none of the quote sheet's. Put what it says "
                "into the terms or the Remarks, and remove it."
            )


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
        return DataError(f"row {self._number}, {layout.HEADERS[column]}: {what}")

    def _is_declined(self) -> bool:
        word = self._words["declined"].casefold()
        if word not in _YES | _NO and not spellings.is_missing(word):
            raise self._fault("declined", f'cannot read {word!r}. Write "yes", or leave it empty.')
        prices = (*_PRICES, "writtenline")
        return word in _YES or any(
            self._words.get(x, "").casefold() in layout.DECLINED for x in prices
        )

    def answer(self, place: str, named: set[str]) -> Iterator[QuoteRow]:
        """Yield the row's answer, if it has one. `named` are the reinsurers of its sheet."""
        cells, declined, is_firm = self._cells, self._is_declined(), "written_line" in self._cells
        if is_firm and not cells["written_line"]:  # a line of 0 is declined
            if not declined and cells["written_line"] is None:
                return
            declined = True
        prices = [x for x in _PRICES if cells[x] is not None]
        prices += ["other_terms"] * bool(self._other_terms.keys() & {"swing", "sliding_commission"})
        prices = ["written_line"] * bool(cells["written_line"]) if is_firm else prices
        if declined and prices:
            raise self._fault(prices[0], "has a quote, but the row is declined. Remove one.")
        if not (declined or prices):
            if cells["share"] or self._words["remarks"]:
                raise self._fault("premium", "is empty. Add the price, or mark the row Declined.")
            return
        if cells["reinsurer"] is None and len(named) > 1:
            raise self._fault("reinsurer", "is empty, and the sheet has several. Add the name.")
        if (name := cells["treaty"].casefold().partition(" per ")[0]) not in _KINDS:
            raise self._fault("treaty", f"is {name!r}. Choose from: {listed(_KINDS)}.")
        kind = _KINDS[name]
        share = self._fraction("written_line" if is_firm else "share", 1.0)
        net_of = self._proportional()
        if share == 0 and not declined:
            raise self._fault("share", "is 0. Correct it, or mark the row Declined.")
        yield QuoteRow(
            place,
            cells["reinsurer"] or next(iter(named)),
            cells["cover"],
            cells["option"],
            (cells["layer"] or 0.0) if kind == "layer" else 0.0,
            kind,
            cells["line"],
            None if declined else self._treaty(kind, net_of),
            {} if kind == "proportional" else net_of,
            share,
            self._words["remarks"],
            "Premium" if cells["premium"] else "Rate",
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
        # In a table of data "none" is a missing value, but it is an answer on reinstatements.
        written = self._cells[column] or (self._words[column] if column == "reinstatements" else "")
        try:
            return read(written)
        except ValueError as error:
            raise self._fault(column, f"cannot read {written!r}. {error}") from None

    def _proportional(self) -> dict[str, float]:
        kept = round(1 - self._fraction("quota_share"), 12)
        keys = {"retained_share": kept if kept < 1 else None}
        keys |= {"surplus_line": self._money("surplus_line")}
        keys |= {"surplus_lines": self._cells["surplus_lines"]}
        return {key: value for key, value in keys.items() if value is not None}

    @cached_property
    def _other_terms(self) -> dict[str, Any]:
        found: dict[str, Any] = self._read("other_terms", partial(read_keys, mend=_OTHER_MEND))
        return found

    def _price(self, other: dict[str, Any]) -> dict[str, float]:
        """Read a layer's price. A rate stays one if the premium is adjusted after the year."""
        if "swing" in other:
            for column in (x for x in _PRICES if self._cells[x] is not None):
                raise self._fault(column, "stands beside a swing rate. Remove one of them.")
            return {}
        premium = self._premium()
        is_adjusted = "written_line" in self._cells or other.keys() & _ADJUSTED
        if self._cells["rate"] is None or not is_adjusted:
            return {"premium": premium}
        return {"rate": self._fraction("rate")}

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

    def _treaty(self, kind: Kind, proportional: dict[str, float]) -> Treaty:
        cells, line, columns = self._cells, self._cells["line"], layout.columns_of(kind)
        used = {*columns.values(), "share", *(_OF_SHARE if line else ())}
        of_terms = (name for x in layout.TREATIES for name in layout.columns_of(x).values())
        for column in (x for x in (*of_terms, *_OF_SHARE) if x not in used):
            if cells[column] is not None:
                what = f"has no meaning for this {layout.TREATIES[kind]} treaty. Remove it."
                raise self._fault(column, what)
        terms: dict[str, Any]
        other = self._other_terms
        if kind == "proportional":
            if line is None or not proportional:
                raise self._fault("quota_share", "or Surplus line is needed, and Line. Add them.")
            is_flat = cells["commission"] is not None or "sliding_commission" not in other
            terms = proportional | {"commission": self._fraction("commission") if is_flat else None}
            terms[PLACED] = None
        else:
            if not self._words["limit"] or spellings.is_missing(self._words["limit"]):
                raise self._fault("limit", 'is empty. Write an amount, or "unlimited".')
            terms = {"premium": None, "rate": None, PLACED: None} | self._price(other)
        for key, term in KINDS[kind].declared().items():
            if key in columns and key not in terms:
                terms |= self._term(key, term, columns[key])
        if twice := sorted(other.keys() & {*terms, PLACED, *_NOT_OTHER}):
            raise self._fault("other_terms", f"{twice[0]} has a column of its own. Remove it here.")
        terms |= layout.amounts_times(kind, other, 1 / self._plan.report.unit)
        return self._checked(kind, {key: x for key, x in terms.items() if x is not None})

    def _term(self, key: str, term: Term, column: str) -> dict[str, Any]:
        """Read a term's own column. A table that is left empty there may be an Other term."""
        if term.unit == "amount":
            return {key: self._money(column)}
        if term.unit == "reinstatements" or (term.unit == "table" and self._cells[column]):
            return {key: self._read(column, partial(read_typed, key, term))}
        return {} if term.unit == "table" else {key: self._cells[column]}

    def _checked(self, kind: Kind, terms: dict[str, Any]) -> Treaty:
        """Return the treaty, unless no programme of this plan could have it."""
        line, per = self._cells["line"], self._cells["treaty"].casefold().partition(" per ")[2]
        if kind == "layer" and per not in ("", "risk or event"):
            terms = {"per": per} | terms
        held: dict[str, Any] = {"layers": [terms]} if kind == "layer" else {"stop_loss": terms}
        keys = terms if kind == "proportional" else held
        try:
            written = {"lines": {line: keys}} if line else keys
            (treaty,) = programme_from(self._plan, written, is_whole=False)
        except PlanError as error:
            fault = str(error).splitlines()[-1].strip().removeprefix("programme.")
            raise DataError(f"row {self._number}: {fault}") from None
        if isinstance(treaty, Layer) and treaty.per:
            # It says so only where it matters, as the plan's own layers do.
            plain = self._plan.scoped(treaty.model_copy(update={"per": None}), treaty.line)
            return plain.changed() if plain.scope == treaty.scope else treaty
        return treaty
