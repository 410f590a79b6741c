"""The tables and sentences on the perils that come in events."""

from collections.abc import Iterator, Sequence

from cedent.plan.programmes import programme_name
from cedent.report.formats import Formats, Kind
from cedent.report.table import Table
from cedent.report.wording import peril_names
from cedent.results.catastrophes import CatastropheResult
from cedent.results.models import PerilResult, TableResult
from cedent.results.results import Results

_FEWEST_TAIL_YEARS = 20


def title(found: CatastropheResult, results: Results) -> str:
    """Name the perils that share these events."""
    names = peril_names(results)
    *first, last = (names.get(x, x) for x in found.members)
    return f"{', '.join(first)} and {last}" if first else last


def summary(found: CatastropheResult, formats: Formats) -> str:
    """Say what the events are expected to cost, and what their curves rest on."""
    said = [f"The expected gross loss is {formats.spoken(found.expected_loss)} a year."]
    if found.members[1:]:
        said.insert(0, "The same events hit these perils, and each event counts with its sum.")
    if years := found.table_years:
        said.append(
            f"The table has {formats.number(years, 9)} years, so return periods beyond "
            f"{formats.number(years / _FEWEST_TAIL_YEARS)} years rest on fewer than "
            f"{_FEWEST_TAIL_YEARS} of them."
        )
    return " ".join(said)


def curves(found: CatastropheResult, results: Results, names: Sequence[str]) -> Table:
    """Tabulate the occurrence and annual exceedance curves of these programmes."""
    columns: list[tuple[str, Kind]] = [("Once in (years)", "count")]
    for what in ("One event", "Year"):
        columns += [(f"{what}: {programme_name(name)}", "money") for name in names]
    rows = [
        [same[0].period, *(x.occurrence for x in same), *(x.annual for x in same)]
        for same in zip(*(found.curves[name] for name in names), strict=True)
    ]
    note = "One event is net before any annual limit. A year includes reinstatement premiums."
    return Table(
        f"Exceedance curves: {title(found, results)}", columns, rows, note if names[1:] else ""
    )


def recorded(found: CatastropheResult, results: Results, most: int | None = None) -> Table:
    """Tabulate the largest recorded events, with the return periods that the model gives."""
    columns: list[tuple[str, Kind]] = [("Year", "year"), ("Event", "text")]
    columns += [("Restated loss", "money"), ("Return period in the model", "period")]
    columns += [(f"By its rank in {found.recorded_years} years", "period")]
    rows = [
        [x.year, x.event_id or None, x.loss, x.return_period or "beyond it", x.observed_period]
        for x in found.recorded[:most]
    ]
    return Table(f"The largest recorded events: {title(found, results)}", columns, rows).filled()


def tables(results: Results) -> Iterator[Table]:
    """Yield the curves and the recorded events of every peril that comes in events."""
    for found in results.catastrophes:
        yield from (curves(found, results, list(found.curves)), recorded(found, results))


def _table_words(table: TableResult, formats: Formats) -> str:
    events = f"{formats.number(table.events, 9)} events"
    scaled = f", multiplied by {formats.number(table.scale)}" if table.scale != 1 else ""
    if table.years is None:
        return (
            f"{events}, {'with' if table.has_spread else 'without'} secondary uncertainty{scaled}"
        )
    samples = f" of {table.samples} samples each" if (table.samples or 1) > 1 else ""
    return f"{events} in {formats.number(table.years, 9)} years{samples}{scaled}"


def source_sentence(peril: PerilResult, formats: Formats) -> str:
    """Describe a peril's table, the growth of its stated claims, and its other models."""
    said = [f"The table has {_table_words(peril.table, formats)}."] if peril.table else []
    if peril.growth is not None:
        said.append(
            f"The stated figures describe the book of {peril.exposure_year}, and count "
            f"{formats.number(peril.growth)} times in the plan year."
        )
    for other in peril.other_models:
        role = f"has a weight of {formats.percent(other.weight)} in the blend"
        said.append(
            f"The model {other.name} expects {formats.spoken(other.expected_loss)} a year, and "
            f"{role if other.weight else 'serves only as a stress test'}."
        )
    return " ".join(said)
