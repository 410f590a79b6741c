"""What a buyer would want to be told about catastrophe models' tables."""

from collections.abc import Iterator, Sequence

from cedent.data.catastrophes.tables import YearLossTable
from cedent.fit.peril import PerilModel
from cedent.notices import Notice

FEWEST_TAIL_YEARS = 20  # beyond a return period: with fewer, its chance is off by a fifth or more
_MAIN_PERIOD = 200


def table_cautions(model: PerilModel, periods: Sequence[float]) -> Iterator[Notice]:
    """Yield the warnings about one peril's tables."""
    for other in model.others:
        yield from other.notices
    for own in (model, *model.others):
        if not isinstance(table := own.table, YearLossTable):
            continue
        if thin := [
            x for x in sorted({_MAIN_PERIOD, *periods}) if table.years < FEWEST_TAIL_YEARS * x
        ]:
            period = _MAIN_PERIOD if _MAIN_PERIOD in thin else thin[0]
            yield Notice(
                "few_table_years",
                model.experience.label,
                minor=_MAIN_PERIOD not in thin,
                years=table.years,
                samples=table.samples if table.samples > 1 else None,
                period=period,
                beyond=table.years / period,
                longest=table.years / FEWEST_TAIL_YEARS,
            )
