"""The figures of the board's paper as tables of unrounded numbers, for the workbook."""

from cedent.plan.programmes import programme_name
from cedent.report.formats import Kind
from cedent.report.table import Row, Table, by_rows
from cedent.report.wording import peril_name
from cedent.results.board import Board
from cedent.results.results import Results

_YEARS = {"average": "an average", "one_in_10": "a 1-in-10", "one_in_200": "a 1-in-200"}
_FIGURES = {"result": "Result", "total_cost": "Total cost", "net_loss": "Net loss"}
_LOSSES = {"recorded": "largest recorded", "one_in_200": "1 in 200", "largest": "largest possible"}


def tables(results: Results) -> list[Table]:
    """Return the years' outlook, the effect of each change of treaty, and the large losses."""
    board = results.board
    return [_outlooks(board), _decisions(board), _large_losses(board)] if board else []


def _outlooks(board: Board) -> Table:
    named = [(programme_name(name), x) for name, x in board.outlooks.items()]
    named += [(name.capitalize(), x.outlook) for name, x in (board.choices or {}).items()]
    rows: list[tuple[str, Kind, Row]] = [
        (f"{what} in {when} year", "money", [getattr(getattr(x, year), key) for _, x in named])
        for key, what in _FIGURES.items()
        for year, when in _YEARS.items()
    ]
    rows.append(("Combined ratio", "percent", [x.combined_ratio for _, x in named]))
    rows.append(("Largest single loss, 1 in 200", "money", [x.largest_loss for _, x in named]))
    return by_rows("The year in figures", [name for name, _ in named], rows)


def _decisions(board: Board) -> Table:
    rows = [
        [
            peril_name(x.line or "Several lines", x.peril),
            *(x.kind.replace("_", " "), x.change, x.extra_price, x.gain_in_200),
        ]
        for x in board.decisions
    ]
    columns: list[tuple[str, Kind]] = [("Line", "text"), ("Treaty", "text"), ("Change", "text")]
    columns += [("Extra price", "money"), ("Gain in a 1-in-200 year", "money")]
    note = (
        "Each is against today's treaty at the same prices, or for an unchanged one against none."
    )
    return Table("What each change brings", columns, rows, note).filled()


def _large_losses(board: Board) -> Table:
    names = [name for name in board.outlooks if name != "gross"]
    rows = [
        [
            " and ".join(peril_name(*member) for member in x.members),
            *(_LOSSES[x.kind], x.year, x.event_id, x.sum_insured, x.gross),
            *(x.kept[name] for name in names),
        ]
        for x in board.large_losses
    ]
    columns: list[tuple[str, Kind]] = [("Line", "text"), ("Loss", "text"), ("Year", "year")]
    columns += [("Event", "text"), ("Sum insured", "money"), ("Gross", "money")]
    columns += [(f"Kept: {programme_name(name)}", "money") for name in names]
    return Table("Large losses", columns, rows).filled()
