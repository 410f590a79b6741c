"""A table as figures, so that the page, the terminal and the workbook show the same ones."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from cedent.report.formats import Formats, Kind

Row = Sequence[object]


@dataclass(frozen=True)
class Table:
    """The first column names the rows. With `row_kinds`, a figure's kind goes by its row."""

    title: str
    columns: Sequence[tuple[str, Kind]]
    rows: Sequence[Row]
    note: str = ""
    row_kinds: Sequence[Kind] = ()

    def __bool__(self) -> bool:
        return bool(self.rows)

    def kind(self, row: int, column: int) -> Kind:
        """Return the kind of figure in a cell: its row's if rows have one, else its column's."""
        return self.row_kinds[row] if self.row_kinds and column else self.columns[column][1]

    @property
    def has_money(self) -> bool:
        """Whether any cell is an amount, so that the caption must name the currency."""
        return bool(
            {"money", "term", "cents"} & {*self.row_kinds, *(kind for _, kind in self.columns)}
        )

    def _only(self, columns: Iterable[int]) -> "Table":
        kept = list(columns)
        rows = [[row[i] for i in kept] for row in self.rows]
        return replace(self, columns=[self.columns[i] for i in kept], rows=rows)

    def filled(self, empty: Sequence[object] = (None,)) -> "Table":
        """Return the table without the columns that are empty throughout."""
        places = range(len(self.columns))
        return self._only(i for i in places if not i or any(r[i] not in empty for r in self.rows))

    def having(self, header: str) -> "Table":
        """Return the table with only the rows that have a figure in this column."""
        column = [name for name, _ in self.columns].index(header)
        return replace(self, rows=[row for row in self.rows if row[column] is not None])

    def unless_all(self, value: object, note: str) -> "Table":
        """Leave out the rows that hold only this value or nothing, and if any go, say so."""
        rows = [row for row in self.rows if any(x not in (value, None) for x in row[1:])]
        if len(rows) == len(self.rows):
            return self
        return replace(self, rows=rows, note=f"{self.note} {note}".strip())

    def only(self, *headers: str) -> "Table":
        """Return the table with the columns of these headers, in their order."""
        return self._only(map([header for header, _ in self.columns].index, headers))

    def without(self, *headers: str) -> "Table":
        """Return the table without the columns of these headers."""
        return self._only(i for i, (header, _) in enumerate(self.columns) if header not in headers)

    def first(self, most: int) -> "Table":
        """Return the first rows, with a note if some are left out."""
        if len(self.rows) <= most:
            return self
        note = f"These are the first {most} of {len(self.rows):,} rows; the workbook has all."
        return replace(self, rows=self.rows[:most], note=note)

    def narrowed(self, most: int) -> "Table":
        """Keep so many columns, from the left."""
        if len(self.columns) <= most:
            return self
        return replace(self._only(range(most)), note="The workbook has the further columns.")

    def largest(self, most: int) -> "Table":
        """Return the rows with the largest figures in the last column, in their own order."""
        ranked = sorted(range(len(self.rows)), key=lambda i: self.rows[i][-1], reverse=True)  # type: ignore[arg-type,return-value]
        return replace(self, rows=[self.rows[i] for i in sorted(ranked[:most])])

    def cells(self, formats: Formats) -> list[list[str]]:
        """Return every cell as the text that is shown."""
        return [
            [formats.cell(value, self.kind(number, column)) for column, value in enumerate(row)]
            for number, row in enumerate(self.rows)
        ]

    def part(self, name: str, most: int | None = None) -> "Table":
        """Return the rows that have this name in the first column, without that column."""
        own = replace(self, rows=[row for row in self.rows if row[0] == name][:most])
        return own._only(range(1, len(self.columns)))


NO_TABLE = Table("", [], [])


def by_rows(
    title: str, headers: Sequence[str], rows: Iterable[tuple[str, Kind, Row]], note: str = ""
) -> Table:
    """Make a table with one figure to a row, for things side by side. Empty rows are dropped."""
    kept = [row for row in rows if any(value is not None for value in row[2])]
    columns: list[tuple[str, Kind]] = [("Figure", "text"), *((h, "number") for h in headers)]
    figures = [[label, *values] for label, _, values in kept]
    return Table(title, columns, figures, note, [kind for _, kind, _ in kept])
