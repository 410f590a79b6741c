"""A programme's figures together with its warnings and its price like for like."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from cedent import stages
from cedent.advice.advice import Advice, advise
from cedent.advice.cautions import cautions, recommendation_cautions
from cedent.advice.choice import choose
from cedent.advice.figures.layer_rating import rating_cautions
from cedent.advice.figures.market import market_cautions, price_cautions
from cedent.advice.figures.programmes import describe_programme
from cedent.advice.figures.solvency import basis_cautions, solvency_cautions
from cedent.advice.premium_checks import premium_cautions
from cedent.evaluation.evaluated import Evaluation
from cedent.evaluation.priced import if_priced
from cedent.notices import Notice
from cedent.optimise.real_prices import repriced
from cedent.plan.load import programme_from
from cedent.plan.programmes import IN_FORCE
from cedent.renewal import Renewal
from cedent.results.programmes import ProgrammeResult
from cedent.results.results import Results

WHAT_IF = "What-if"
# What `solve` says only of the recommendation, though it holds for any programme.
OF_ANY_PROGRAMME = (
    "capital_exceeded", "extrapolation", "large_loss_kept", "most_premium_ceded",
    "rate_on_line_too_low",
)  # fmt: skip


@dataclass(frozen=True)
class WhatIf:
    """An evaluated programme. `like_price` is its price with every treaty at the plan's prices."""

    result: ProgrammeResult
    like_price: float | None
    warnings: list[Notice]


class Explorer(Renewal):
    """A renewal that also answers the further questions of the page."""

    def priced(self, terms: Mapping[str, Any]) -> Evaluation:
        """Check and price a programme, without working out its figures."""
        return self._evaluator.evaluate(programme_from(self.plan, terms))

    def examine(self, terms: Mapping[str, Any]) -> WhatIf:
        """Evaluate a programme as `evaluate` does, and add all that is to be said of it."""
        evaluator, found = self._evaluator, self.priced(terms)
        result = describe_programme(
            found, evaluator, self._replay, None, self._objective, self._views
        )
        like = evaluator.evaluate(repriced(found.programme, evaluator)).net
        warnings = list(dict.fromkeys(self._cautions(found, result)))
        return WhatIf(result, if_priced(like.price, like.treaties), warnings)

    def _cautions(self, found: Evaluation, result: ProgrammeResult) -> Iterator[Notice]:
        evaluator = self._evaluator
        yield from premium_cautions(WHAT_IF, found, evaluator.plan)
        yield from cautions(WHAT_IF, found, result)
        yield from solvency_cautions(WHAT_IF, found, evaluator)
        yield from rating_cautions({WHAT_IF: result})
        others = *recommendation_cautions(found, self._model), *price_cautions(found, evaluator)
        for notice in (x for x in others if x.code in OF_ANY_PROGRAMME):
            # Their mends are changes to the aim, which does not choose a what-if.
            yield notice.about(notice.subject, what_if=True)

    def common_warnings(self) -> list[Notice]:
        """List the warnings that bear on every comparison: of the data, the fits and the prices."""
        evaluator = self._evaluator
        found = [*self.warnings, *market_cautions(evaluator), *basis_cautions(evaluator)]
        if IN_FORCE in self.plan.programmes:
            found += premium_cautions(IN_FORCE, evaluator.stated(IN_FORCE), evaluator.plan)
        return found

    def results_without_advice(self) -> Results:
        """Return results that have the loss models but no programme, which takes no search."""
        return self._results(Advice())

    def advised(self) -> Results:
        """Return results with the recommendation, the best quotes and the aim's frontier."""
        on_tail = bool(self.plan.has_aim and self._objective and self._objective.tail)
        return self._results(advise(self._model, full=on_tail))

    def recommended(self, changes: Mapping[str, object]) -> dict[str, Any]:
        """Return the keys of the programme that `solve` recommends after these changes."""
        changed = self.with_changes(changes)
        assert isinstance(changed, Explorer)
        return changed.plan.written(choose(changed._evaluator).recommended.programme)

    def _results(self, advice: Advice) -> Results:
        return stages.assemble(self._model, advice, ({}, []), stages.Robustness())
