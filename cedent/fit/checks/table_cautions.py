"""What a buyer would want to be told about catastrophe models' tables."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from cedent.data.catastrophes.tables import YearLossTable
from cedent.errors import Notice
from cedent.fit.peril import PerilModel
from cedent.words import counted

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
            again = f", each sampled {table.samples} times" if table.samples > 1 else ""
            notice = model.experience.notice(
                "few_table_years",
                f"the year table has {counted(table.years, 'year')}{again}, so the 1-in-"
                f"{period:,g} loss rests on only {table.years / period:.2g} of them. Return "
                f"periods beyond {table.years / FEWEST_TAIL_YEARS:,g} years are rough.",
                "Ask for a table of more years.",
            )
            yield replace(notice, minor=_MAIN_PERIOD not in thin)
