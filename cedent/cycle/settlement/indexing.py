"""The factor by which an index clause raises a layer for each recorded claim."""

from functools import cache, cached_property

import numpy as np
import pandas as pd

from cedent.cycle.settlement.recorded import RecordedYear
from cedent.data.plan_files import read_index
from cedent.errors import PlanError
from cedent.numerics import Floats, floats
from cedent.treaties.contract import Contract
from cedent.treaties.index_clause import clause_factor
from cedent.treaties.payments import IndexClause
from cedent.treaties.treaty import Layer
from cedent.treaty_years import as_calendar
from cedent.words import listed


class ClaimIndices:
    """Indexes what each valuation has added to a claim's payments, and at last what is outstanding.

    Unless `is_incurred`, only the payments count. `by_rate` collects the lines that have no index.
    """

    def __init__(self, recorded: RecordedYear, is_incurred: bool) -> None:
        self._recorded, self._is_incurred, self.by_rate = recorded, is_incurred, set[str]()
        self.of, self._read = cache(self._of), cache(read_index)

    def _of(self, contract: Contract) -> Floats:
        claims, terms = self._recorded.claims, contract.treaty
        factors = np.ones(len(claims))
        if not isinstance(terms, Layer) or (clause := terms.index_clause) is None:
            return factors
        # A smaller claim by itself reaches the layer at no index.
        matters = (claims.amount > terms.priority / 2) | (claims.event != "")
        for row in np.flatnonzero(claims.member.isin(contract.perils) & matters).tolist():
            factors[row] = self._factor(row, clause)
        return factors

    @cached_property
    def _histories(self) -> dict[object, pd.DataFrame]:
        recorded = self._recorded
        rows = recorded.tables.valuations
        rows = rows[(rows.year == recorded.year) & (rows.claim_id != "") & rows.paid.notna()]
        rows = rows[rows.valuation_date <= pd.Timestamp(recorded.as_of)]
        return dict(iter(rows.sort_values("valuation_date").groupby(["line", "claim_id"])))

    def _factor(self, row: int, clause: IndexClause) -> float:
        recorded = self._recorded
        claim, now = recorded.claims.iloc[row], pd.Timestamp(recorded.as_of)
        history = self._histories.get((claim.line, claim.claim_id), recorded.claims.iloc[:0])
        # With no history, what is paid was paid by the claim's one valuation.
        valued = now if pd.isna(claim.valuation_date) else claim.valuation_date
        paid = 0.0 if pd.isna(claim.paid) else claim.paid
        days = pd.Series([*history.valuation_date, valued, now])
        so_far = floats([0.0, *history.paid, paid, claim.amount if self._is_incurred else paid])
        years = as_calendar(days, recorded.plan.inception).dt.year.clip(lower=recorded.year)
        if not (payments := np.diff(so_far)).sum() > 0:
            return 1.0
        used = payments != 0
        return clause_factor(
            clause, payments[used], self._index(claim.member, years[used].tolist())
        )

    def _index(self, member: int, years: list[int]) -> Floats:
        """Return the index of these years over that of the treaty year."""
        plan, base = self._recorded.plan, self._recorded.year
        (line, _), peril = [*plan.perils.items()][member]
        if (file := peril.fit.index) is None:
            payments = plan.lines[line].payments
            assert payments is not None  # an index clause needs them
            self.by_rate.add(line)
            return floats((1 + payments.inflation) ** (floats(years) - base))
        index = self._read(file)
        if missing := sorted({base, *years} - index.keys()):
            raise PlanError(f"fit.index has no value for {listed(missing)}. Add it to {file.name}.")
        return floats([index[year] / index[base] for year in years])
