"""Experience refunds that the insurer grants. Amounts are for one year, and undiscounted."""

from cedent.results.base import Figure, Result


class PastRefund(Result):
    """The refund that the formula would have given for a past period."""

    first_year: int
    last_year: int
    premium: float
    claims: float
    refund: float
    carried_forward: float


class WrongTariff(Result):
    """The margin and the refund if the true claim rate is `factor` times the assumed one."""

    factor: float
    margin: float
    expected: float


class ContractRefund(Result):
    """One contract's refund formula, and what it is expected to pay.

    With a `problem` there is no formula, and the figures that need one are None.
    """

    premium: float  # less expenses
    expected_claims: float
    margin: float  # premium less expected claims
    problem: str | None = None
    method: str | None = None
    alpha: Figure = None
    beta: Figure = None  # None also for the claim-free bonus
    floor: Figure = None
    expected: Figure = None
    standard_deviation: Figure = None
    probability: Figure = None
    loading: Figure = None
    needed_loading: Figure = None
    sliding_rate: Figure = None
    past: list[PastRefund] = []
    wrong_tariff: list[WrongTariff] = []
    grid_error: Figure = None


class RefundResult(ContractRefund):
    """A stated contract, or the totals of a line's `contracts`."""

    line: str | None = None
    expense_ratio: Figure = None  # that was taken off the premium
    h: Figure = None
    h_contracts: Figure = None
    contracts: dict[str, ContractRefund] = {}
