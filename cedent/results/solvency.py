"""The estimate of the standard formula, and what the reinsurers would owe."""

from typing import Literal

from cedent.results.base import Figure, Result


class CapitalReleased(Result):
    """The rise in the requirement without a treaty, and its price for each unit."""

    first_year: float
    steady_state: float
    price_per_unit: Figure  # None where nothing is released
    steady_price_per_unit: Figure


class SolvencyResult(Result):
    """A programme's first year. `default` and `health` include what the plan states."""

    premium_reserve: float
    catastrophe: float
    non_life: float
    health: float
    default: float
    bscr: float
    adjustment: float  # which is taken off
    scr: float
    own_funds: Figure  # None where its price against the programme in force is not known
    ratio: Figure
    steady_scr: float  # once last year's premium is this programme's too
    steady_ratio: Figure
    scenarios: dict[str, float]  # net, with reinstatement premiums


class ReinsurerResult(Result):
    """A reinsurer's part of a programme."""

    name: str
    credit_quality_step: int
    premium: Figure
    expected_loss: float
    owed: float  # after a 1-in-200 year of the gross loss, not discounted
    share_of_owed: Figure  # of what all treaties pay in such a year
    loss_given_default: Figure = None


class OfferCapital(Result):
    """An offer within the programme in force, in place of the treaties that it overlaps."""

    cover: str
    name: str
    price: float
    capital_released: CapitalReleased


class SolvencyBasis(Result):
    """What every programme's estimate rests on."""

    own_funds: float  # under the programme in force
    stated: dict[str, float]  # the modules that the plan states
    scenarios: dict[str, float]  # gross
    np_factor: Literal["with_cover", "always", "never"]
    source: str
    as_of: str
    has_own_parameters: bool
    offers: list[OfferCapital] = []
