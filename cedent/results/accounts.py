"""What was placed, and a treaty year's account. Amounts are nominal, and for the placed share."""

from datetime import date
from typing import Any, Literal

from cedent.results.base import Figure, Result
from cedent.results.programmes import ProgrammeResult, StoredTreaty

NOT_NAMED = "(not named)"  # the part of a treaty that its panel gives to no reinsurer


class Amounts(Result):
    """A treaty's account, or one reinsurer's part of it. What is not known is None.

    Amounts are incurred, unless they say `paid`. A `_due` is the final amount less the deposit
    premium or the provisional commission, and 0 where none is stated.
    """

    premium: Figure
    premium_due: Figure
    reinstatement_premium: Figure
    commission: Figure
    commission_due: Figure
    refund: Figure  # the profit commission and the no-claims bonus
    recovered: float
    recovered_paid: Figure
    recovered_outstanding: Figure
    cover_left: Figure  # None if the year's cover has no limit


class ReinsurerAccount(Amounts):
    """One reinsurer's part of a treaty."""

    share: float  # of the whole treaty


class Estimate(Result):
    """What a treaty was expected to come to when it was placed."""

    premium: Figure
    reinstatement_premium: Figure
    commission: Figure
    refund: Figure
    recovered: float


class TreatyAccount(Amounts):
    """One treaty's year."""

    id: str
    kind: Literal["proportional", "layer", "stop_loss"]
    line: str | None
    priority: Figure
    limit: Figure
    treaty: StoredTreaty
    subject_premium: Figure
    deficit: Figure  # that its profit commission carries into the next year
    reinsurers: dict[str, ReinsurerAccount]
    estimated: Estimate | None = None


class Recovery(Result):
    """What one treaty pays of one claim."""

    recovered: float
    recovered_paid: Figure


class ClaimAccount(Result):
    """A claim that reaches a layer. `recovered` is the sum of `treaties`, which is by their ids."""

    claim_id: str | None
    line: str
    loss_date: date | None
    event_id: str | None
    amount: float
    paid: Figure
    recovered: float
    net: float
    treaties: dict[str, Recovery]


class RefundDue(Result):
    """The experience refund of one policyholder's contract, for the years that are pooled."""

    name: str  # of the plan's refund
    contract_id: str | None
    first_year: int
    premium: float  # less expenses
    claims: float  # each up to the large-claim cap
    refund: float
    estimated: Figure = None


class Movement(Result):
    """The figures of the last statement that differs."""

    as_of: date
    gross: float
    net: float
    treaties: dict[str, TreatyAccount]  # by their ids


class Statement(Result):
    """A treaty year's account. `gross` and `net` are the year's incurred claims."""

    year: int
    as_of: date
    programme: str
    period: tuple[date, date]
    is_provisional: bool  # the claims end before the year does
    premium_is_estimate: bool
    gross: float
    gross_paid: Figure
    net: float
    treaties: list[TreatyAccount]
    claims: list[ClaimAccount]
    refunds: list[RefundDue]
    notes: list[str]  # what the figures rest on, where that is not a record
    last: Movement | None = None

    @property
    def is_open(self) -> bool:
        """Whether the year is still running, or some claim is not known to be paid."""
        return self.is_provisional or self.gross_paid != self.gross


class RefundTerms(Result):
    """A contract's refund formula, and what that was expected to pay."""

    alpha: float
    beta: Figure  # None for a claim-free bonus
    floor: float
    expected: Figure


class Placement(Result):
    """What was bought for a treaty year, with what the model then expected of it."""

    year: int
    inception: str
    terms: dict[str, Any]  # as keys of [programmes.NAME]
    result: ProgrammeResult | None = None  # None if the plan could not be fitted
    income: dict[str, Figure] = {}  # each line's premium, as it was planned
    estimates: dict[str, Estimate] = {}  # by the treaties' ids
    refunds: dict[str, dict[str, RefundTerms]] = {}  # by the refund's name, and the contract's


class RenewalRow(Result):
    """One kind of treaty on one line: as it was placed, and as it is proposed for the next year."""

    kind: Literal["quota share", "surplus", "risk", "event", "stop_loss"]
    line: str | None
    peril: str | None  # of layers on one of a line's several perils
    premium: Figure
    proposed_premium: Figure
    rate_change: Figure  # for the placed treaties, on the new year's book
    cost: Figure  # all premiums, less commissions and refunds, as they came out
    recovered: Figure


class AgainstPlaced(Result):
    """The proposed programme against the one that was placed for the year before."""

    year: int
    as_of: date | None  # of that year's account; None if its claims cannot be settled
    placed: ProgrammeResult | None  # as it was evaluated then
    proposed: str
    rows: list[RenewalRow]
