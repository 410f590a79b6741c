"""What a fit found, small enough to store, so that an unchanged peril need not be fitted again."""

from pydantic import BaseModel, ConfigDict

from cedent.fit.counts import TrendTest
from cedent.losses.counts import Frequency
from cedent.losses.exposure_curves import Mbbefd
from cedent.losses.pareto import GeneralisedPareto


class Estimates(BaseModel):
    """Each part is None where the plan states it."""

    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants")

    tail: GeneralisedPareto | None = None
    threshold_reason: str = ""
    p_value: float | None = None
    curve: Mbbefd | None = None
    frequency: Frequency | None = None
    trend: float = 0.0
    trend_fitted: bool = False
    expected_counts: list[float] = []
    trend_test: TrendTest | None = None
