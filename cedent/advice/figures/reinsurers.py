"""What each reinsurer of a programme's panel receives, and would owe after a bad year."""

from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.priced import if_priced
from cedent.numerics import Floats
from cedent.results.solvency import ReinsurerResult

# A 1-in-200 year can come about in many ways. These are the years of about that gross loss.
_BAD_YEARS = 0.994, 0.996


def describe_reinsurers(
    programme: Evaluation, evaluator: Evaluator, losses_given_default: Floats | None
) -> list[ReinsurerResult]:
    """Describe the reinsurers that have a share, the one that would owe most first."""
    treaties = programme.ceded() if evaluator.plan.reinsurers else {}
    if not any(own.panel for own in treaties.values()):
        return []
    order = evaluator.years_by_gross_loss
    first, last = (round(level * len(order)) for level in _BAD_YEARS)
    bad, sums = order[first:last], programme.net.years(evaluator.years).sums
    paid = {x: float(x.paid(sums[x][bad]).mean()) for x in treaties}
    whole, found = sum(x.share * own for x, own in paid.items()), []
    for place, (name, keys) in enumerate(evaluator.plan.reinsurers.items()):
        if not (
            shares := {
                x: own.placed_with(name) for x, own in treaties.items() if own.placed_with(name)
            }
        ):
            continue
        owed = sum(share * paid[x] for x, share in shares.items())
        found.append(
            ReinsurerResult(
                name=name,
                credit_quality_step=keys.credit_quality_step,
                premium=if_priced(sum(y * x.ceded_premium for x, y in shares.items()), shares),
                expected_loss=sum(share * x.expected_loss for x, share in shares.items()),
                owed=owed,
                share_of_owed=owed / whole if whole else None,
                loss_given_default=None
                if losses_given_default is None
                else losses_given_default[place],
            )
        )
    return sorted(found, key=lambda x: -x.owed)
