"""All refunds of a plan."""

import math
from collections.abc import Iterator

from cedent.errors import about
from cedent.fit.model import Model
from cedent.fit.stated import require_mean, stated_frequency, stated_severity
from cedent.losses.annual.annual_loss import MOST_ERROR
from cedent.losses.book import Book, Peril
from cedent.losses.profile import RiskProfile
from cedent.notices import Notice, few
from cedent.plan import Plan
from cedent.plan.losses import ExposureCurve
from cedent.plan.refunds import RefundPlan
from cedent.progress import Progress, silent
from cedent.refunds.contract import InsuredContract, Past, estimate
from cedent.refunds.portfolio import line_contracts
from cedent.results.refunds import ContractRefund, RefundResult, WrongTariff


def estimate_refunds(
    model: Model, progress: Progress = silent
) -> tuple[dict[str, RefundResult], list[Notice]]:
    """Estimate every refund of the plan, and return the results by name with their warnings."""
    results, notices = {}, []
    for name, stated in model.plan.refunds.items():
        plan = with_expenses(stated, model.plan)
        with about(f"refunds.{name}"):
            if plan.line is None:
                contract = stated_contract(plan)
                h = contract.claims.perils[0].frequency.h
                results[name] = RefundResult(**dict(estimate(contract, plan)), h=h)
            else:
                portfolio, found = line_contracts(model, name, plan), {}
                for contract_id, contract in portfolio.contracts.items():
                    found[contract_id] = estimate(contract, plan)
                    progress("Estimating refunds", len(found), len(portfolio.contracts))
                results[name] = _totals(plan.line, found, portfolio.h)
                notices += portfolio.notices
        results[name] = results[name].updated(expense_ratio=plan.expense_ratio)
        notices += _cautions(name, results[name])
    return results, notices


def with_expenses(refund: RefundPlan, plan: Plan) -> RefundPlan:
    """Give a refund that states no expenses those of its line, else those of the plan."""
    if refund.expense_ratio is not None:
        return refund
    own = plan.lines[refund.line].expense_ratio if refund.line else None
    return refund.model_copy(update={"expense_ratio": plan.expense_ratio if own is None else own})


def count_contracts(model: Model) -> dict[str, int]:
    """Count each refund's contracts. That builds them all, and so raises what is wrong with any."""
    counts = {}
    for name, plan in model.plan.refunds.items():
        with about(f"refunds.{name}"):
            portfolio = line_contracts(model, name, plan) if plan.line else None
            counts[name] = len(portfolio.contracts if portfolio else [stated_contract(plan)])
    return counts


def stated_contract(plan: RefundPlan) -> InsuredContract:
    """Return the contract of a refund that states its own premium and claims, and has no line."""
    assert plan.severity is not None and plan.premium is not None
    insured = plan.severity.sum_insured if isinstance(plan.severity, ExposureCurve) else None
    insured = insured or plan.max_loss
    severity = stated_severity(plan.severity, RiskProfile.single(insured) if insured else None)
    severity = require_mean(severity.capped(plan.max_loss or math.inf))
    book, cap = Book((Peril(stated_frequency(plan), severity),)), plan.large_claim_cap or math.inf
    past = [Past(x.year, x.premium, sum(min(claim, cap) for claim in x.claims)) for x in plan.past]
    return InsuredContract(plan.premium, book, book, past)


def _totals(line: str, contracts: dict[str, ContractRefund], h: float) -> RefundResult:
    every = contracts.values()
    curves = [contract.wrong_tariff for contract in every if contract.wrong_tariff]
    return RefundResult(
        line=line,
        h_contracts=h,
        premium=math.fsum(contract.premium for contract in every),
        expected_claims=math.fsum(contract.expected_claims for contract in every),
        margin=math.fsum(contract.margin for contract in every),
        expected=math.fsum(contract.expected or 0.0 for contract in every),
        wrong_tariff=[
            WrongTariff(
                factor=points[0].factor,
                margin=math.fsum(point.margin for point in points),
                expected=math.fsum(point.expected for point in points),
            )
            for points in zip(*curves, strict=True)
        ],
        grid_error=max((contract.grid_error or 0.0 for contract in every), default=0.0),
        contracts=contracts,
    )


def _cautions(name: str, result: RefundResult) -> Iterator[Notice]:
    contracts = result.contracts
    if result.problem is not None:
        yield Notice("no_fair_refund.alone", name, problem=result.problem)
    if failed := [contract for contract, found in contracts.items() if found.problem]:
        yield Notice(
            "no_fair_refund.contracts",
            name,
            failed=len(failed),
            total=len(contracts),
            contracts=few(failed, 3),
            first=failed[0],
            problem=contracts[failed[0]].problem,
        )
    if result.grid_error and result.grid_error > MOST_ERROR:
        rough = [contract for contract, x in contracts.items() if (x.grid_error or 0) > MOST_ERROR]
        yield Notice("grid_error.refund", name, error=result.grid_error, contracts=few(rough, 3))
    margin = sum(x.margin for x in contracts.values() or [result] if x.problem is None)
    if result.expected and result.expected > 1.02 * margin:
        yield Notice("refund_above_margin", name, expected=result.expected, margin=margin)
