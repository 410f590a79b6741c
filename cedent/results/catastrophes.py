"""The exceedance curves of the perils that come in events. Single events are nominal."""

from cedent.results.base import Figure, Result


class Exceedance(Result):
    """What is exceeded once in `period` years: by the year's largest event, and by all together."""

    period: float
    occurrence: Figure  # before any annual terms
    annual: Figure  # at present values, with reinstatement premiums


class RecordedEvent(Result):
    """A past event, restated, with its return period in the model and by its rank."""

    year: int
    event_id: str
    loss: float  # restated to the plan year
    return_period: Figure  # on the model's gross curve; None beyond its largest loss
    observed_period: float  # by its rank among the recorded years' events


class CatastropheResult(Result):
    """A peril per event, or several that the same events hit."""

    members: list[str]
    expected_loss: float
    curves: dict[str, list[Exceedance]]  # by programme
    table_years: int | None = None  # of a year table, without its samples
    recorded_years: int = 0
    recorded: list[RecordedEvent] = []  # the largest, in falling order
