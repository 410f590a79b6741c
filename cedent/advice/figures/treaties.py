"""The treaties of an evaluated programme as results."""

import math
from collections.abc import Mapping, Sequence

from cedent.advice.figures.solvency import ProgrammeSolvency
from cedent.evaluation.evaluator import Programme
from cedent.evaluation.placed import Placed
from cedent.evaluation.priced import Treaty, are_priced, if_priced
from cedent.numerics import Floats, dot
from cedent.plan.programmes import LayerPlan, StopLossPlan
from cedent.results import programmes as out


def covariance(first: Floats, second: Floats) -> float:
    """Return the covariance of two figures over the same years."""
    return dot(first - first.mean(), second) / len(first)


class TreatyFigures:
    """Describes each treaty of one programme."""

    def __init__(
        self,
        programme: Programme,
        burning_costs: Mapping[Treaty, float],
        ratings: Mapping[Treaty, out.LayerRating],
        solvency: ProgrammeSolvency | None,
    ) -> None:
        self._contracts, self._burning_costs = programme.contracts, burning_costs
        self._ratings, self._solvency = ratings, solvency
        self._refunds: dict[Treaty, out.ClauseResult] = {}
        if with_clauses := [treaty for treaty in programme.net.treaties if treaty.has_clauses]:
            years = programme.net.years()
            for treaty in with_clauses:
                refund = treaty.refund(years.sums[treaty])
                self._refunds[treaty] = out.ClauseResult(
                    kinds=list(treaty.clauses.clauses),
                    expected=treaty.expected_refund,
                    standard_deviation=float(refund.std()),
                    added_variance=-float(refund.var()) - 2 * covariance(refund, years.loss),
                )

    def of(self, treaty: Treaty) -> out.TreatyResult:
        """Return the figures that every kind of treaty has."""
        recovery, price = treaty.expected_recovery, if_priced(treaty.price, [treaty])
        return out.TreatyResult(
            premium=if_priced(treaty.premium, [treaty]),
            commission=treaty.commission,
            expected_loss=treaty.loss.mean,
            price=price,
            loading=price / recovery if price is not None and recovery > 0 else None,
            priced_by=treaty.priced_by,
            refund=self._refunds.get(treaty),
            price_basis=None if price is None else treaty.price_basis,
            ceded_premium=if_priced(treaty.ceded_premium, [treaty]),
            capital_released=self._solvency and self._solvency.released_by([treaty]),
        )

    def of_layer(self, layer: Placed) -> out.LayerResult:
        """Return the terms, the price and the expected loss of an excess-of-loss layer."""
        terms, cover = layer.contract.terms, layer.contract.cover
        assert isinstance(terms, LayerPlan)
        clause = terms.index_clause and out.IndexClauseResult(
            **terms.index_clause.model_dump(),
            factor=layer.treaty.index,
            cost=layer.clause_cost or 0.0,
        )
        return self._cover(
            layer.treaty,
            layer.chances,
            peril=terms.peril,
            priority=cover.priority,
            limit=terms.limit,
            aggregate_deductible=cover.aggregate_deductible,
            reinstatements=terms.reinstatements,
            burning_cost=self._burning_costs.get(layer.treaty),
            members=terms.members,
            inuring=terms.inuring,
            franchise=terms.franchise,
            index_clause=clause,
            rating=self._ratings.get(layer.treaty),
        )

    def of_stop_loss(self, treaty: Treaty) -> out.LayerResult:
        """Return the terms, the price and the expected loss of a stop loss."""
        stated, claims = self._contracts[treaty].cover, treaty.loss.yearly_sum
        start = treaty.loss.cover.aggregate_deductible
        end = start + treaty.loss.cover.annual_limit
        return self._cover(
            treaty,
            (claims.exceedance(start), claims.chance_of_reaching(end) if end < math.inf else 0.0),
            peril=None,
            priority=stated.aggregate_deductible,
            limit=stated.annual_limit,
            aggregate_deductible=0.0,
            reinstatements=None,
        )

    def _cover(self, treaty: Treaty, chances: Sequence[float], **own: object) -> out.LayerResult:
        """Describe a layer or a stop loss. `chances` are those of entry and of exhaustion."""
        contract, loss = self._contracts[treaty], treaty.loss
        terms, cover = contract.terms, contract.cover
        assert isinstance(terms, StopLossPlan)
        entry, exhaustion = (1 / chance if chance > 0 else None for chance in chances)
        limit = cover.annual_limit if contract.basis == "year" else terms.limit or math.inf
        has_rate = 0 < limit < math.inf and are_priced([treaty])
        figures = {
            "share": contract.share,
            "aggregate_limit": cover.annual_limit,
            "standard_deviation": loss.standard_deviation,
            "pure_premium": loss.base_premium,
            "reinstatement_premium": if_priced(treaty.premium * loss.reinstated, [treaty]),
            "rate_on_line": treaty.premium / limit if has_rate else None,
            "entry_period": entry,
            "exhaustion_period": exhaustion,
            "rate": terms.rate,
            "priority_ratio": terms.priority_ratio,
            "limit_ratio": terms.limit_ratio,
            "subject_premium": contract.subject_premium,
        }
        return out.LayerResult.model_validate(dict(self.of(treaty)) | figures | own)
