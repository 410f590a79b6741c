"""What the standard formula needs to know beyond the claims and the treaties."""

from collections.abc import Collection
from typing import Annotated, Literal

from pydantic import Field

from cedent.sections import Name, NotNegative, PlanFile, Positive, Section
from cedent.words import suggestion

NATURAL = ("windstorm", "flood", "hail", "earthquake", "subsidence")
ACCEPTED = "np_property"  # a segment, and its scenario


class SolvencyLine(Section):
    """A line's segment of the standard formula, and the volumes that it is charged on."""

    segment: Name
    reserves: NotNegative | None = None  # the net best estimate of outstanding claims
    last_premium: NotNegative | None = None  # net, of the last twelve months


class ScenarioPart(Section):
    """A catastrophe scenario's gross loss, or its part on one peril or one risk."""

    peril: Name
    loss: NotNegative
    largest_limit: Positive | None = None  # of the policies, for the liability scenario


class SolvencyPlan(Section):
    """The own funds, the stated modules, and the catastrophe scenarios."""

    own_funds: Positive
    # The modules that reinsurance does not move. Default and health add to what is computed.
    market: NotNegative | None = None
    life: NotNegative = 0.0
    health: NotNegative = 0.0
    default: NotNegative = 0.0
    operational: NotNegative = 0.0
    adjustment: NotNegative = 0.0
    np_factor: Literal["with_cover", "always", "never"] = "with_cover"
    parameters: PlanFile | None = None
    lines: dict[Name, SolvencyLine] = {}
    scenarios: dict[Name, ScenarioPart | Annotated[list[ScenarioPart], Field(min_length=1)]] = {}

    @property
    def parts(self) -> dict[str, list[ScenarioPart]]:
        """Each scenario as a list of the parts."""
        return {name: x if isinstance(x, list) else [x] for name, x in self.scenarios.items()}

    def require_lines(self, lines: Collection[str]) -> None:
        """Refuse lines that the plan lacks, and lines of the plan that have no segment."""
        if not lines:
            raise ValueError("solvency: is for lines of business. Add a section [lines.NAME].")
        for name in (name for name in self.lines if name not in lines):
            raise ValueError(
                f"solvency.lines.{name}: the plan has no such line. {suggestion(name, lines)}"
            )
        for name in (name for name in lines if name not in self.lines):
            raise ValueError(
                f"solvency.lines.{name}.segment: is missing. Give every line its segment, such as "
                '"fire" or "motor_liability".'
            )
