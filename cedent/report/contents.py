"""The one list of the tables, for the report's page, the workbook, the terminal and a notebook."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from inspect import signature
from itertools import groupby

from cedent.report.formats import Formats
from cedent.report.table import Table
from cedent.report.topics import (
    backtest_tables,
    board_tables,
    catastrophe_tables,
    change_tables,
    forecast_tables,
    model_tables,
    offer_tables,
    price_tables,
    programme_tables,
    range_tables,
    rating_tables,
    refund_tables,
    reserve_tables,
    solvency_tables,
    treaty_tables,
)
from cedent.results.results import Results

# The screens: a notebook's summary, and the terminal after `cedent run` and `cedent solve`.
NOTEBOOK, RUN, SOLVE = "notebook", "run", "solve"
Maker = Callable[..., Table | Iterable[Table]]  # of the results, and if it asks, of the formats

# By name: the workbook's sheet if it is on one, the maker, and the screens that show it.
_TABLES: dict[str, tuple[str | None, Maker, *tuple[str, ...]]] = {
    "decision": ("Recommendation", programme_tables.decision, NOTEBOOK, RUN, SOLVE),
    "layers_to_quote": ("Layers to quote", treaty_tables.layers_to_quote),
    "optimum": (None, programme_tables.optimum, SOLVE),
    "main_figures": (None, programme_tables.main_figures, NOTEBOOK, RUN),
    "figures_in_parts": (None, programme_tables.figures_in_parts, SOLVE),
    "all_figures": ("Programmes", programme_tables.all_figures),
    "treaties_in_short": (
        None,
        lambda x, formats: treaty_tables.in_short(x.programmes, formats),
        SOLVE,
    ),
    "quotes": ("Programmes", programme_tables.quotes, SOLVE),
    "board": ("Board", board_tables.tables),
    "offer_prices": ("Offers", offer_tables.prices, SOLVE),
    "offer_worth": ("Offers", offer_tables.worth, SOLVE),
    "treaties": ("Treaties", treaty_tables.treaties),
    "clauses": ("Treaties", treaty_tables.clauses),
    "layer_rating": ("Layer rating", rating_tables.views),
    "burning_costs": ("Layer rating", rating_tables.by_year),
    "index_clauses": ("Layer rating", rating_tables.index_clauses),
    "requirement": (None, solvency_tables.requirement, SOLVE),
    "solvency": ("Solvency", solvency_tables.tables),
    "reinsurers": ("Solvency", solvency_tables.reinsurers, SOLVE),
    "appetite": ("Appetite", price_tables.appetite, NOTEBOOK, RUN, SOLVE),
    "price_curves": ("Prices", price_tables.curves, SOLVE),
    "price_evidence": ("Prices", price_tables.evidence),
    "frontier": ("Frontier", programme_tables.frontier),
    "options": ("Options", programme_tables.options),
    "poisson_rule": ("Options", range_tables.poisson_rule),
    "return_periods": ("Return periods", programme_tables.return_periods),
    "variance_shares": ("Return periods", programme_tables.variance_shares),
    "catastrophes": ("Catastrophes", catastrophe_tables.tables),
    "past_years": ("Past years", programme_tables.replay),
    "forecast": ("Forecast", forecast_tables.models),
    "added_capital": ("Forecast", forecast_tables.capital),
    "earlier_run": ("Forecast", lambda results: backtest_tables.earlier_run(results.earlier_run)),
    "backtest": ("Back-test", backtest_tables.of_results),
    "ranges": ("Ranges", range_tables.ranges, SOLVE),
    "resampled_retentions": ("Ranges", range_tables.resampled_retentions),
    "stresses": ("Stresses", range_tables.stresses, SOLVE),
    "stressed_retentions": ("Stresses", range_tables.stressed_retentions),
    "refunds": ("Refunds", refund_tables.totals, RUN, SOLVE),
    "refunds_by_line": ("Refunds", refund_tables.by_line),
    "stated_contracts": (None, refund_tables.stated, RUN, SOLVE),
    "contracts": ("Contracts", refund_tables.contracts),
    "past_refunds": ("Past refunds", refund_tables.past),
    "wrong_tariff": ("Wrong tariff", refund_tables.wrong_tariff),
    "reserves": ("Reserves", reserve_tables.reserves, RUN, SOLVE),
    "reserve_capital": ("Reserves", reserve_tables.capital, RUN, SOLVE),
    "reserve_details": ("Reserves", reserve_tables.details),
    "exchange": ("Exchange", reserve_tables.exchange, RUN, SOLVE),
    "changes": ("Changes", change_tables.of_results),
    "losses": ("Losses", model_tables.experience, SOLVE),
    "models": ("Models", model_tables.models),
    "restatement": ("Restatement", model_tables.bridge),
    "development": ("Development", rating_tables.development),
    "safety": ("Safety loading", model_tables.safety),
    "accuracy": ("Accuracy", model_tables.accuracy),
    "warnings": ("Warnings", model_tables.warnings),
}


class Contents(dict[str, Table | list[Table]]):
    """The tables of one set of results by name. Each is made when it is first asked for."""

    def __init__(self, results: Results, formats: Formats) -> None:
        self._results, self._formats = results, formats

    def __missing__(self, name: str) -> Table | list[Table]:
        make = _TABLES[name][1]
        if "formats" in signature(make).parameters:
            make = partial(make, formats=self._formats)
        found = make(self._results)
        self[name] = found if isinstance(found, Table) else list(found)
        return self[name]

    def _flat(self, names: Iterable[str]) -> list[Table]:
        found = (self[name] for name in names)
        return [table for x in found for table in (x if isinstance(x, list) else [x])]

    def on_screen(self, screen: str) -> list[Table]:
        """List the tables that a screen shows."""
        return self._flat(name for name, (_, _, *screens) in _TABLES.items() if screen in screens)

    def sheets(self) -> Iterator[tuple[str, list[Table]]]:
        """Yield each sheet of the workbook with its tables, of which any may be empty."""
        placed = ((sheet, name) for name, (sheet, *_) in _TABLES.items() if sheet)
        for sheet, same in groupby(placed, key=lambda pair: pair[0]):
            yield sheet, self._flat(name for _, name in same)
