"""The figures that the board's paper adds to those of the programmes."""

from typing import Literal

from cedent.results.base import Figure, Result
from cedent.results.programmes import ProgrammeResult
from cedent.results.slots import Change, SlotKind

LEANER, SAFER = "leaner", "safer"


class YearOutlook(Result):
    """A year under one programme, at present values. `result` needs all premiums and expenses."""

    net_loss: float
    total_cost: Figure  # the net loss and the fixed cost of the reinsurance
    result: Figure  # of underwriting, before refunds to policyholders


class Outlook(Result):
    """What a programme means for the year's accounts."""

    average: YearOutlook
    one_in_10: YearOutlook
    one_in_200: YearOutlook
    # 1 less the expected result over the premium income net of the ceded premium.
    combined_ratio: Figure
    # Of a 1-in-200 year, net and before annual terms. None where layers overlap.
    largest_loss: Figure
    # By line and peril: the largest claim that its proportional treaty leaves, not discounted.
    largest_claims: dict[str, dict[str, Figure]]


class LargeLoss(Result):
    """One claim or event, and what each programme would keep of it. Nothing is discounted.

    It is the year's only large loss. What is kept includes the premium for reinstating the cover,
    and allows for no stop loss or loss corridor.
    """

    kind: Literal["recorded", "one_in_200", "largest"]
    members: list[tuple[str, str]]  # the lines and perils that it hits
    per: Literal["risk", "event"]
    gross: float
    kept: dict[str, float]
    year: int | None = None  # of a recorded one, which is restated to the plan year
    event_id: str | None = None
    sum_insured: Figure = None


class Decision(Result):
    """What the recommendation does with one treaty, and what that brings.

    The effects are against the recommended programme with this treaty as it is today, at the same
    prices. For a treaty that stays the same, they are against doing without it. They are None
    unless the results are in full, or where that other programme cannot be priced.
    """

    kind: SlotKind
    line: str | None
    peril: str | None
    change: Change
    extra_price: Figure = None
    gain_in_200: Figure = None  # by how much the total cost of a 1-in-200 year is lower
    gain_error: Figure = None  # its standard error, which is 0 if neither loss is simulated
    is_steadier: bool | None = None  # the variance is lower
    # What rules that other programme out, if anything does.
    otherwise: Literal["misses_target", "misses_limit", "not_on_offer"] | None = None


class PriceShare(Result):
    """The recommended treaties whose prices have one basis, for the placed shares."""

    treaties: int
    premium: float  # before commission
    price: float


class Choice(Result):
    """The best programme on the market's terms for about a third less, or more."""

    programme: ProgrammeResult
    outlook: Outlook
    meets_target: bool  # it keeps the budget or the ceiling on risk, if there is one


class Board(Result):
    """The figures of the board's paper that the programmes do not hold themselves."""

    outlooks: dict[str, Outlook]  # of every programme but the optimum, by its name
    large_losses: list[LargeLoss]
    decisions: list[Decision] = []
    prices: dict[str, PriceShare] = {}  # by `price_basis`
    choices: dict[str, Choice] | None = None  # None unless the results are in full
