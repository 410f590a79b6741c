"""A treaty year as it was recorded: its claims at one valuation, and its premiums."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from cedent.data.names import statuses
from cedent.data.tables import Tables
from cedent.errors import DataError
from cedent.fit.checks.duplicates import duplicates
from cedent.fit.checks.questions import require_answers
from cedent.fit.past.events import NOT_JOINED, event_numbers
from cedent.fit.past.experience import PerilExperience
from cedent.fit.past.gathering import claims_by_peril, undated_claims, unplanned_lines
from cedent.fit.past.portfolio import risk_profile
from cedent.fit.stated import stated_severity
from cedent.losses.account import Account, Line
from cedent.losses.book import Book, Peril
from cedent.losses.counts import ONCE
from cedent.losses.discrete import Discrete
from cedent.losses.risks import Risks
from cedent.losses.severity import Severity
from cedent.losses.years.known import KnownClaims
from cedent.losses.years.losses import Losses
from cedent.numerics import GOLDEN_RATIO, Floats, Ints, floats
from cedent.plan import Plan
from cedent.plan.losses import ExposureCurve
from cedent.treaty_years import period
from cedent.words import counted, listed

_CLAIM = ["line", "claim_id"]
# A surplus cedes the premium of each band by its sum insured, whatever the curve.
_ANY_CURVE = ExposureCurve(kind="exposure_curve", c=3.0)


def latest_date(tables: Tables) -> date | None:
    """Return the day up to which the claims are known: their last valuation, or else loss."""
    days = tables.claims[["valuation_date", "loss_date"]].max().dropna()
    return days.max().date() if len(days) else None


def valued(tables: Tables, as_of: date | None) -> pd.DataFrame:
    """Return the claims of all years as they stood on a day, or with None as they last did."""
    claims, latest = tables.claims, latest_date(tables)
    if as_of is None or (latest is not None and as_of >= latest):
        return claims
    day, rows = pd.Timestamp(as_of), tables.valuations
    then = rows[rows.valuation_date <= day].sort_values("valuation_date")
    then = then[(then.claim_id == "") | ~then.duplicated(_CLAIM, keep="last")]
    undated = claims[claims.valuation_date.isna() & ~(claims.loss_date > day)]
    return pd.concat([then, undated.assign(is_of_today=True)], ignore_index=True)


@dataclass(frozen=True, eq=False)
class RecordedYear:
    """One treaty year's claims of the plan's lines, in the order in which they happened.

    `claims` has each one's peril as its place in the `account`. `paid` is NaN throughout if the
    data has no payments.
    """

    plan: Plan
    tables: Tables
    year: int
    as_of: date
    claims: pd.DataFrame
    planned: Mapping[str, float | None] = field(default_factory=dict)  # in place of lines' premiums

    @classmethod
    def of(cls, plan: Plan, tables: Tables, year: int, as_of: date | None) -> "RecordedYear":
        """Take a year's claims from the tables, unless something about them is in doubt."""
        rows = valued(tables, as_of)
        rows = rows[(rows.year == year) & rows.line.isin(list(plan.lines))]
        if "is_of_today" in rows and (unknown := int(rows.is_of_today.notna().sum())):
            raise DataError(
                f"--as-of: {counted(unknown, 'claim')} of {year} have no valuation_date, so it is "
                "not known where they stood then. Import their valuations, or leave it out."
            )
        places, parts = {key: i for i, key in enumerate(plan.perils)}, []
        asked = [*undated_claims(plan, rows), *unplanned_lines(plan, tables)]
        for line, keys in plan.lines.items():
            for name, own in claims_by_peril(line, keys, rows[rows.line == line]).items():
                known = _experience(plan, tables, (line, name), year)
                asked += duplicates(known, own)
                # Ids are only matched across perils as far as the plan lets the model do so.
                apart = f"{places[line, name]} " if plan.events == [] else ""
                joins = (own.event_id != "") & (own.amount >= 0) & (not known.confirms(NOT_JOINED))
                ids = (apart + own.event_id).where(joins, "")
                parts.append(own.assign(member=places[line, name], event=ids))
        require_answers(plan, asked)
        claims = pd.concat(parts).sort_values(["loss_date", "claim_id"], ignore_index=True)
        is_closed, has_payments = statuses(claims.status) == "closed", rows.paid.notna().any()
        paid = claims.paid.fillna(claims.amount.where(is_closed, 0.0))
        claims["paid"] = paid if has_payments or is_closed.all() else np.nan
        last = period(year, plan.inception)[1]
        # Claims that have only a year tell nothing of the day, but later years show it has ended.
        known_to = latest_date(tables) or (
            last if tables.claims.year.max() > year else date.today()
        )
        return cls(plan, tables, year, as_of or known_to, claims)

    @property
    def is_provisional(self) -> bool:
        """Whether the claims end before the year does."""
        known_to = min(self.as_of, latest_date(self.tables) or self.as_of)
        return known_to < period(self.year, self.plan.inception)[1]

    @property
    def paid(self) -> Floats | None:
        """What has been paid of each claim, if that is known."""
        return None if self.claims.paid.isna().any() else floats(self.claims.paid)

    def premium_of(self, line: str) -> tuple[float | None, bool]:
        """Return a line's premium, and whether it is the year's own or else an estimate."""
        rows = self.tables.portfolio
        rows = rows[(rows.line == line) & (rows.year <= self.year)]
        latest = rows[rows.year == rows.year.max()]
        recorded = float(latest.premium.sum()) if latest.premium.notna().all() else 0.0
        if recorded and latest.year.iloc[0] == self.year:
            return recorded, True
        return self.planned.get(line, self.plan.lines[line].premium) or recorded or None, False

    def account(self, with_surplus: set[str]) -> Account:
        """Return the lines with their premiums and, for a surplus, their risks. It has no model."""
        plan, perils, lines = self.plan, list[Peril](), []
        for name, keys in plan.lines.items():
            first = len(perils)
            for peril, own in keys.all_perils.items():
                sizes: Severity = Discrete(0.0)
                if name in with_surplus and not own.per_event:
                    self._require_sums_insured(len(perils), name)
                    known = _experience(plan, self.tables, (name, peril), self.year)
                    sizes = stated_severity(_ANY_CURVE, risk_profile(known))
                perils.append(Peril(ONCE, sizes, name, peril, own.per_event))
            pattern = tuple(keys.payments.pattern) if keys.payments else ()
            rise = 1 + (keys.payments.inflation if keys.payments else 0.0)
            index = tuple(rise**k for k in range(len(pattern)))
            members, income = tuple(range(first, len(perils))), self.premium_of(name)[0]
            lines.append(Line(name, members, income=income, pattern=pattern, index=index))
        return Account(Book(tuple(perils)), tuple(lines))

    def _require_sums_insured(self, member: int, line: str) -> None:
        own = self.claims[self.claims.member == member]
        if len(bare := own[~(own.sum_insured > 0) & (own.amount != 0)]):
            raise DataError(
                f"the surplus of {line} cedes by sum insured, which {counted(len(bare), 'claim')} "
                f"of {self.year} lack, such as {listed(bare.claim_id, 3)}. Import sum_insured."
            )

    @cached_property
    def _events(self) -> tuple[Ints, Floats]:
        """The number of each claim's event, and the share of the year that had passed at each."""
        first, last = map(pd.Timestamp, period(self.year, self.plan.inception))
        claims, days = self.claims, floats((self.claims.loss_date - first).dt.days)
        (number,) = event_numbers([(claims.event.to_numpy(object), claims.year.to_numpy(), days)])
        number = pd.factorize(number)[0]  # in the order of the claims, which settles a day's ties
        time = floats(pd.Series(days).groupby(number).min()) / ((last - first).days + 1)
        spread = np.arange(1, len(time) + 1) * GOLDEN_RATIO % 1
        return number, floats(np.where(np.isnan(time), spread, np.clip(time, 0, 1 - 1e-9)))

    def losses(self, amounts: Floats) -> Losses:
        """Return the year as events of all perils, whose claims have these amounts."""
        (number, time), claims, found = self._events, self.claims, {}
        insured = floats(claims.sum_insured.where(claims.sum_insured > 0))
        year, once = np.zeros(len(time), dtype=np.int64), np.ones(len(time))
        for i in range(len(self.plan.perils)):
            own = np.flatnonzero(claims.member == i)
            # A risk is hit once a claim is incurred on it, whatever has been paid.
            hit = floats(np.bincount(number[own], claims.amount.iloc[own] > 0, len(time)))
            risks = Risks(number[own], amounts[own], np.ones(len(own)), hit, insured[own], own)
            found[i] = KnownClaims(
                risks.summed(risks.amount), None, once, 1, year, time, risks=risks
            )
        return Losses(1, found, (tuple(found),))


def _experience(plan: Plan, tables: Tables, peril: tuple[str, str], year: int) -> PerilExperience:
    keys, rows = plan.lines[peril[0]], tables.portfolio
    rows = rows[(rows.line == peril[0]) & (rows.year <= year)]
    own = keys.all_perils[peril[1]]
    own = own.model_copy(update={"fit": own.fit.with_inflation(plan.inflation)})
    book, confirmed = rows if len(rows) else None, tuple(plan.confirmed)
    return PerilExperience(*peril, keys, own, year, range(0), None, book, 0, confirmed=confirmed)
