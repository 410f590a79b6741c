"""The fitted lines as results, with the warnings about them."""

import math
from collections.abc import Iterator, Mapping

from cedent.fit.checks.cautions import cautions
from cedent.fit.checks.questions import answered
from cedent.fit.checks.slips import amount_slips, rate_slips
from cedent.fit.diagnostics import describe
from cedent.fit.model import Model
from cedent.notices import Notice, Question
from cedent.plan.lines import peril_label
from cedent.results.models import LineResult


def describe_lines(model: Model) -> tuple[dict[str, LineResult], list[Notice]]:
    """Return the loss models of all lines as results, and the warnings about them."""
    results, notices = {}, list(model.experience.notices)
    for line in model.account.lines:
        perils = {}
        for peril in model.of_line(line.name):
            perils[peril.experience.name] = result = describe(peril.with_history)
            notices += cautions(peril, result)
        seen = [peril for peril in perils.values() if peril.experienced_loss is not None]
        results[line.name] = LineResult(
            discount_factor=line.discount,
            premium_income=line.income,
            expected_loss=sum(peril.expected_loss for peril in perils.values()),
            experienced_loss=sum(p.experienced_loss or 0.0 for p in seen) if seen else None,
            comparable_loss=sum(p.comparable_loss or 0.0 for p in seen) if seen else None,
            perils=perils,
            experienced_before_trend=sum(p.experienced_before_trend or 0.0 for p in seen)
            if seen
            else None,
        )
    notices += [*model.event_notices, *model.price_notices, *_account_cautions(model, results)]
    if model.plan.confirmed:
        notices += [*rate_slips(model.plan), *account_questions(model)]
    return results, list(answered(model.plan, notices))


def account_questions(model: Model) -> Iterator[Notice]:
    """Ask about amounts in another unit, and about totals that lack the small claims."""
    plan = model.plan
    yield from amount_slips(plan, model.account)
    programmes = plan.programmes.values()
    on_all = bool(plan.appetite and plan.appetite.annual_loss)
    on_all |= bool(plan.market.stop_loss) or any(x.stop_loss for x in programmes)
    for known in (peril.experience for peril in model.perils if peril.large_claims_only):
        terms = [x.lines[known.line] for x in programmes if known.line in x.lines]
        seen = known.seen_threshold
        annual = bool(on_all or known.line_plan.stop_loss or any(x.stop_loss for x in terms))
        shared = known.line_plan.proportional or any(x.cedes for x in terms)
        if annual or (seen and shared):
            yield Question(
                "large_claims_only.needed", known.label, key=known.key, seen=seen, annual=annual
            )


def _account_cautions(model: Model, lines: Mapping[str, LineResult]) -> Iterator[Notice]:
    plan, perils = model.plan, model.account.book.perils
    members = sorted({member for shock in model.shocks for member in shock.members})
    for peril in (perils[i] for i in members if math.isinf(perils[i].frequency.h)):
        yield Notice("poisson_shock_member", peril_label(peril.line, peril.name))
    income = model.account.margin_income or model.account.income
    expected = model.account.at_present_values.mean
    # Where a fitted tail alone outweighs the premium, the tail is likelier to be wrong.
    unseen = sum((x.comparable_loss or 0.0) - (x.experienced_loss or 0.0) for x in lines.values())
    if income is not None and income < min(expected, expected - unseen):
        net = bool(model.account.margin_income)
        yield Notice("premium_inadequate", income=income, net=net, expected=expected)
    unstated = [name for name, line in plan.lines.items() if line.expense_ratio is None]
    unknown = [line.name for line in model.account.lines if line.income is None]
    if unknown and (plan.expense_ratio is not None or len(unstated) < len(plan.lines)):
        yield Notice("no_premium", lines=unknown)
