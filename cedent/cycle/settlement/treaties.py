"""Each treaty's account, from the ledger of the year's recorded claims."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from cedent.cycle.settlement.cents import Cents, apportioned
from cedent.cycle.settlement.indexing import ClaimIndices
from cedent.cycle.settlement.recorded import RecordedYear
from cedent.errors import DataError, PlanError
from cedent.numerics import Bools, Floats, Ints, floats
from cedent.results import accounts as out
from cedent.treaties.contract import Contract, borne_by_lines, contracts_of, stated_premium
from cedent.treaties.ledger import Entry, apply
from cedent.treaties.programme import Programme
from cedent.treaties.ranks import through_ranks
from cedent.treaties.refunds import Refund, least_commission
from cedent.treaties.treaty import Layer, Proportional, Treaty
from cedent.words import counted, listed

_InCents = dict[str, int | None]


class Recovered(NamedTuple):
    """What one treaty pays of the year, in cents: in all, and of each claim."""

    entry: Entry
    exact: float  # the total, before rounding
    total: int
    # A stop loss pays of no one claim, and what a corridor or a cap hands back is not deducted.
    by_claim: Ints


class TreatyYear:
    """A programme's treaties on a recorded year, by incurred and by paid amounts."""

    def __init__(self, recorded: RecordedYear, programme: Programme, key: str) -> None:
        plan, self.recorded, self.cents = recorded.plan, recorded, Cents(recorded.plan.report.unit)
        self.programme = programme = programme.with_treaties(map(self._as_recorded, programme))
        with_surplus = {str(x.line) for x in programme if x.stated.get("surplus_line")}
        self._account = account = recorded.account(with_surplus)
        common = {}
        for (place, terms), x in zip(
            programme.keyed(key), contracts_of(account, programme, key), strict=True
        ):
            if isinstance(terms, Layer) and terms.common_account:
                if (premium := stated_premium(terms, x.subject_premium)) is None:
                    raise PlanError(f"{place}: common_account needs its premium. State it.")
                common[x] = premium
        self.contracts = contracts_of(account, programme, key, borne_by_lines(account, common))
        self._require_dates()
        indices = ClaimIndices(recorded, True)
        self.incurred = self._passed(floats(recorded.claims.amount), indices)
        self.paid, self.indexed_by_rate = None, [x for x in plan.lines if x in indices.by_rate]
        if (paid := recorded.paid) is not None:
            self.paid = self._passed(paid, ClaimIndices(recorded, False))

    def _as_recorded(self, treaty: Treaty) -> Treaty:
        """Let a layer per risk cover the perils too whose model has no claims: the year has."""
        perils = tuple(self.recorded.plan.named_by(treaty, treaty.line))
        return treaty.within(replace(treaty.scope, perils=perils))

    def _require_dates(self) -> None:
        claims = self.recorded.claims
        for x in (x for x in self.contracts if x.pro_rata_time):
            large = (claims.amount > x.cover.attachment) | (claims.event != "")
            if len(bare := claims[claims.member.isin(x.perils) & large & claims.loss_date.isna()]):
                raise DataError(
                    f"pro_rata_time needs each loss's day, which {counted(len(bare), 'claim')} "
                    f"lack, such as {listed(bare.claim_id, 3)}. Import their loss_date."
                )

    def _passed(self, amounts: Floats, indices: ClaimIndices) -> dict[Contract, Recovered]:
        losses, contracts, found = self.recorded.losses(amounts), self.contracts, {}
        perils = list(losses.perils)
        ledger = apply(contracts, losses, self._account, perils, contracts, True, indices.of)
        for contract in contracts:
            entry, each = ledger.entries[contract], np.zeros(len(amounts))
            for i, own in ledger.recoveries.get(contract, {}).items():
                each[ledger.numbers[i]] = own
            exact = before = math.fsum(each)
            if not isinstance(contract.treaty, Layer) and contract.cover.has_annual_terms:
                exact = contract.share * float(contract.cover.payment(entry.yearly_sum)[0])
            elif contract.is_stop_loss:  # from the ground up
                exact = contract.share * float(entry.yearly_sum[0])
            by_claim = apportioned(self.cents.of(before), each * 100 * self.cents.unit)
            found[contract] = Recovered(entry, exact, self.cents.of(exact), by_claim)
        return found

    def accounts(self) -> Iterator[out.TreatyAccount]:
        """Yield the account of each treaty, in the programme's order."""
        for own_id, contract in zip(self.programme.ids, self.contracts, strict=True):
            terms, cover, (amounts, deficit) = contract.treaty, contract.cover, self._of(contract)
            span: tuple[float | None, float | None] = None, None
            if isinstance(terms, Layer):
                span = terms.priority, terms.limit
            elif contract.is_stop_loss:
                span = cover.aggregate_deductible, cover.annual_limit
            panel = self.programme.panel or {} if terms.panel is None else terms.panel
            yield out.TreatyAccount(
                id=own_id,
                kind=terms.kind,
                line=terms.line,
                priority=span[0],
                limit=span[1],
                treaty=terms,
                subject_premium=contract.subject_premium,
                deficit=deficit,
                reinsurers=dict(self._parts(amounts, panel, terms.share)),
                **self._amounts(amounts),
            )

    def _amounts(self, amounts: _InCents) -> dict[str, float | None]:
        paid, recovered = amounts["recovered_paid"], amounts["recovered"] or 0
        every = amounts | {"recovered_outstanding": None if paid is None else recovered - paid}
        return {key: x if x is None else self.cents.amount(x) for key, x in every.items()}

    def _parts(
        self, amounts: _InCents, panel: Mapping[str, float], placed: float
    ) -> Iterator[tuple[str, out.ReinsurerAccount]]:
        shares = {name: share for name, share in panel.items() if share}
        if shares and (rest := 1 - math.fsum(shares.values())) > 1e-6:
            shares[out.NOT_NAMED] = rest
        weights = floats([*shares.values()]) / (math.fsum(shares.values()) or 1.0)
        split = {k: x if x is None else apportioned(x, x * weights) for k, x in amounts.items()}
        for place, (name, share) in enumerate(shares.items()):
            own = {key: x if x is None else int(x[place]) for key, x in split.items()}
            yield name, out.ReinsurerAccount(share=placed * share, **self._amounts(own))

    def _of(self, contract: Contract) -> tuple[_InCents, float | None]:
        """Return a treaty's amounts, and the deficit that it carries forward for 100 % of it."""
        terms, share, cents = contract.treaty, contract.share, self.cents
        entry, exact, recovered, _ = self.incurred[contract]
        yearly_sum = entry.yearly_sum
        own = float(contract.cover.payment(yearly_sum)[0])  # for 100 %, and before any index
        left = share * (contract.cover.capacity - own)
        found: _InCents = dict.fromkeys(out.Amounts.model_fields)
        del found["recovered_outstanding"]
        found |= {
            "recovered": recovered,
            "recovered_paid": self.paid[contract].total if self.paid else None,
            "cover_left": cents.of(left) if math.isfinite(left) else None,
        }
        if (premium := self._premium(contract, exact / share)) is None:
            return found, None
        reinstated = contract.reinstatement_premiums(premium, yearly_sum, entry.reinstated)
        deposit, final = terms.stated.get("deposit_premium"), cents.of(share * premium)
        found |= {
            "premium": final,
            "premium_due": 0 if deposit is None else final - cents.of(share * deposit),
            "reinstatement_premium": cents.of(reinstated[0]),
        }
        if not terms.given_price:  # a loading says nothing of the commission
            return found, None
        stated = terms.stated.get("commission")
        fixed = least_commission(terms) if terms.sliding_commission else stated or 0.0
        index = exact / share / own if own > 0 else 1.0
        refund, sums = (
            Refund(terms, contract.cover.scaled(index), premium, fixed),
            index * yearly_sum,
        )
        sliding = float(refund.sliding(sums)[0])
        commission = cents.of(share * (fixed * premium + sliding))
        on_account = commission if stated is None else cents.of(share * stated * premium)
        found |= {
            "commission": commission,
            "commission_due": commission - on_account,
            "refund": cents.of(share * (refund(sums, entry.reinstated)[0] - sliding)),
        }
        # The figures of a proportional treaty are those of its placed part.
        loss = -float(refund.profit(sums, entry.reinstated)[0]) * share / terms.share
        return found, cents.amount(cents.of(max(loss, 0.0))) if terms.profit_commission else None

    def _premium(self, contract: Contract, paid: float) -> float | None:
        """Return the final premium for 100 %, if it is known. It has paid so much for 100 %."""
        terms, subject = contract.treaty, contract.subject_premium
        if isinstance(terms, Proportional):
            assert contract.cession is not None
            return subject and subject * (1 - contract.cession.retained_share)
        premium = stated_premium(terms, subject)
        return None if premium is None else premium + float(contract.swung(floats(paid)))

    def claims(self) -> Iterator[out.ClaimAccount]:
        """Yield the claims that reach a layer, also where its annual terms leave nothing to pay."""
        claims, cents, ids = self.recorded.claims, self.cents, self.programme.ids
        layers = (x for x in self.contracts if isinstance(x.treaty, Layer))
        reached = np.any([np.zeros(len(claims)), *(self.incurred[x].by_claim for x in layers)], 0)
        for row in np.flatnonzero(reached | self._in_layers()).tolist():
            claim, parts = claims.iloc[row], {}
            for own_id, x in zip(ids, self.contracts, strict=True):
                if incurred := int(self.incurred[x].by_claim[row]):
                    parts[own_id] = out.Recovery(
                        recovered=cents.amount(incurred),
                        recovered_paid=self.paid and cents.amount(self.paid[x].by_claim[row]),
                    )
            amount = cents.of(claim.amount)
            recovered = sum(int(x.by_claim[row]) for x in self.incurred.values())
            yield out.ClaimAccount(
                claim_id=claim.claim_id or None,
                line=claim.line,
                loss_date=None if pd.isna(claim.loss_date) else claim.loss_date.date(),
                event_id=claim.event_id or None,
                amount=cents.amount(amount),
                paid=None if self.paid is None else cents.amount(cents.of(claim.paid)),
                recovered=cents.amount(recovered),
                net=cents.amount(amount - recovered),
                treaties=parts,
            )

    def _in_layers(self) -> Bools:
        """Mark the claims that would recover from a layer if it had no annual terms."""
        claims, found = self.recorded.claims, np.zeros(len(self.recorded.claims), dtype=bool)
        if not any(x.cover.erodes for x in self.contracts if not x.is_stop_loss):
            return found
        losses, index = (
            self.recorded.losses(floats(claims.amount)),
            ClaimIndices(self.recorded, True),
        )
        passed = through_ranks(
            self.contracts, losses.perils, self._account, losses.joined, None, index.of
        )
        for contract, by_peril in passed.recovered.items():
            for i, own in by_peril.items() if contract.cession is None else ():
                found[np.asarray(passed.left[i].claims.number)[own > 0]] = True
        return found
