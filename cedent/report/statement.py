"""A treaty year's statement as tables: the company's whole, or one reinsurer's part."""

from collections.abc import Sequence
from dataclasses import dataclass

from cedent.report.formats import Formats, Kind
from cedent.report.table import Row, Table, by_rows
from cedent.report.treaty_wording import Trade, size, xs
from cedent.results.accounts import Amounts, Statement, TreatyAccount
from cedent.treaties.treaty import Layer
from cedent.treaty_years import year_name

_LABELS = {
    "premium": "Premium",
    "reinstatement_premium": "Reinstatement premium",
    "commission": "Commission",
    "refund": "Profit commission and bonus",
    "recovered": "Claims recovered, incurred",
    "recovered_paid": "   of which paid",
    "recovered_outstanding": "   of which outstanding",
    "premium_due": "Premium less the deposit",
    "commission_due": "Commission less the provisional one",
    "cover_left": "Cover left for the year",
}
_BALANCE = (
    "Premiums include reinstatements, and commissions include profit commission and bonus. The "
    "balance is commissions and paid claims less premiums, and above zero is in the company's "
    "favour. It is from the start of the year, before any deposit or other remittance."
)


def _sides(x: Amounts) -> list[float | None]:
    """Return all premiums, all commissions, and the paid claims."""
    premiums = _total([x.premium, x.reinstatement_premium])
    return [premiums, _total([x.commission, x.refund]), x.recovered_paid]


def balance(amounts: Amounts) -> float | None:
    """Return the technical balance in the company's favour."""
    premiums, *credits = _sides(amounts)
    return _less(_total(credits), premiums)


def treaty_name(account: TreatyAccount, formats: Formats) -> str:
    """Name a treaty briefly, such as "Property: 4m xs 1m per risk"."""
    treaty, where = account.treaty, account.line or "Whole account"
    if account.priority is None:
        return f"{where}: {size(treaty, formats)}"
    span = xs(account.priority, account.limit, formats)
    if not isinstance(treaty, Layer):
        return f"{where}: stop loss of {span}"
    where = " and ".join(treaty.members or [where])
    peril = "" if treaty.peril in (None, "all") else f" ({treaty.peril})"
    return f"{where}{peril}: {span} per {treaty.scope.basis}"


@dataclass(frozen=True)
class StatementTables:
    """With a `reinsurer`, it holds nothing of the others, or of what the company keeps."""

    found: Statement
    formats: Formats
    reinsurer: str | None = None

    @property
    def title(self) -> str:
        """Its heading."""
        found = self.found
        year = year_name(found.year, f"{found.period[0]:%m-%d}")
        kind = "Provisional statement" if found.is_provisional else "Statement"
        whose = f" for {self.reinsurer}" if self.reinsurer else ""
        return f"{kind} of the treaty year {year}{whose}, as of {found.as_of}"

    @property
    def sentences(self) -> list[str]:
        """What it covers, and what it rests on."""
        found, (first, last) = self.found, self.found.period
        words = [f"It is for losses from {first} to {last}. Nothing is developed or discounted."]
        if self.reinsurer is None:
            return [*words, *found.notes]
        words.append("All amounts are for your share, unless a column says otherwise.")
        words += ["Bonuses and adjustments are provisional."] * found.is_provisional
        return words + ["The subject premium is an estimate."] * found.premium_is_estimate

    @property
    def _treaties(self) -> list[tuple[TreatyAccount, Amounts]]:
        every = self.found.treaties
        if self.reinsurer is None:
            return [(x, x) for x in every]
        return [(x, x.reinsurers[self.reinsurer]) for x in every if self.reinsurer in x.reinsurers]

    def _name(self, account: TreatyAccount) -> str:
        return treaty_name(account, self.formats)

    def totals(self) -> Table:
        """Tabulate the year's claims, gross and net."""
        found, last = self.found, self.found.last
        now = [found.gross, found.gross - found.net, found.net]
        then = [last.gross, last.gross - last.net, last.net] if last else [None] * 3
        labels = ("Gross claims, incurred", "Recovered", "Net")
        rows = [[x, a, b, _less(a, b)] for x, a, b in zip(labels, now, then, strict=True)]
        headers = ("Now", f"On {last.as_of}" if last else "", "Movement")
        columns: list[tuple[str, Kind]] = [("Figure", "text"), *((x, "cents") for x in headers)]
        return Table("The year's claims", columns, rows if self.reinsurer is None else []).filled()

    def overview(self) -> Table:
        """Tabulate every treaty on one row, with their totals."""
        rows: list[Row] = [
            [self._name(x), *_sides(own), balance(own), own.recovered_outstanding, own.recovered]
            for x, own in self._treaties
        ]
        if len(rows) > 1:
            rows.append(["Total", *map(_total, zip(*(x[1:] for x in rows), strict=True))])
        headers = ("Premiums", "Commissions", "Claims paid", "Balance", "Outstanding", "Incurred")
        columns: list[tuple[str, Kind]] = [("Treaty", "text"), *((x, "cents") for x in headers)]
        return Table("The treaties", columns, rows, _BALANCE).filled()

    def accounts(self) -> list[Table]:
        """Tabulate each treaty's account, beside its last one and what was estimated."""
        return [self._account(*pair) for pair in self._treaties]

    def _account(self, account: TreatyAccount, own: Amounts) -> Table:
        last = self.found.last
        sides: dict[str, object] = {"Now": own}
        whole = last.treaties.get(account.id) if last else None
        before = whole.reinsurers.get(self.reinsurer) if whole and self.reinsurer else whole
        sides |= {f"On {last.as_of}": before} if last and before else {}
        rows: list[tuple[str, Kind, Row]] = []
        for key, label in (*_LABELS.items(), ("", "Balance")):
            values = [getattr(x, key) if key else balance(x) for x in (own, before) if x]
            moved = [_less(*values)] if before else []
            estimated = [getattr(account.estimated, key, None)] * (self.reinsurer is None)
            if any([*values, *estimated]) or key in ("recovered", ""):
                rows.append((label, "cents", [*values, *moved, *estimated]))
        headers = [*sides, *["Movement"] * bool(before), *["Estimated"] * (self.reinsurer is None)]
        return by_rows(self._name(account), headers, rows, self._terms(account, own)).filled()

    def _terms(self, account: TreatyAccount, own: Amounts) -> str:
        """Word the terms from which a reader can check the account."""
        treaty, formats, trade = account.treaty, self.formats, Trade(self.formats)
        share = getattr(own, "share", treaty.share)
        words = [f"{'Your share' if self.reinsurer else 'Placed'} {formats.percent(share, 6)}"]
        words += trade.terms(treaty, ["per", "inuring"])
        words += trade.stated_price(treaty)
        if account.subject_premium and not treaty.given(["premium"]):
            words.append(f"subject premium {formats.cell(account.subject_premium, 'cents')}")
        if account.priority is None and account.premium:
            words.append(f"loss ratio {formats.percent(account.recovered / account.premium, 4)}")
        if account.deficit:
            words.append(
                f"deficit carried forward {formats.cell(account.deficit, 'cents')} for 100 %"
            )
        return "; ".join(words) + "."

    def reinsurers(self) -> Table:
        """Tabulate each reinsurer's part of each treaty."""
        rows = [
            [
                name,
                self._name(x),
                own.share,
                own.premium,
                own.recovered,
                own.recovered_paid,
                balance(own),
            ]
            for x in (self.found.treaties if self.reinsurer is None else ())
            for name, own in x.reinsurers.items()
        ]
        columns: list[tuple[str, Kind]] = [("Reinsurer", "text"), ("Treaty", "text")]
        columns += [("Share", "percent")]
        columns += [(x, "cents") for x in ("Premium", "Recovered", "Paid", "Balance")]
        return Table("The reinsurers", columns, sorted(rows, key=lambda x: str(x[0]))).filled()

    def claims(self) -> list[Table]:
        """Tabulate each layer's claims, and for the company what it keeps of each."""
        found = [self._recoveries(x) for x, _ in self._treaties if x.kind == "layer"]
        rows: list[Row] = [
            [x.claim_id, x.line, _day(x.loss_date), x.amount, x.paid, x.recovered, x.net]
            for x in (self.found.claims if self.reinsurer is None else ())
        ]
        columns: list[tuple[str, Kind]] = [(x, "text") for x in ("Claim", "Line", "Date of loss")]
        columns += [(x, "cents") for x in ("Incurred", "Paid", "Recovered", "Net")]
        note = "Recovered is from all treaties on single losses, before any corridor or cap."
        return [Table("The claims that reach a layer", columns, rows, note).filled(), *found]

    def _recoveries(self, account: TreatyAccount) -> Table:
        own = [(x, x.treaties[account.id]) for x in self.found.claims if account.id in x.treaties]
        whole = account.treaty.share
        figures = [
            [
                x.amount,
                x.paid,
                part.recovered / whole,
                part.recovered_paid and part.recovered_paid / whole,
            ]
            for x, part in own
        ]
        rows: list[Row] = [
            [x.claim_id, _day(x.loss_date), x.event_id, *amounts]
            for (x, _), amounts in zip(own, figures, strict=True)
        ]
        if rows:
            rows.append(["Total", "", None, *map(_total, zip(*figures, strict=True))])
        if rows and (self.reinsurer or whole < 1):
            part = account.reinsurers[self.reinsurer] if self.reinsurer else account
            label = "Your share" if self.reinsurer else "Placed"
            rows.append([label, "", None, None, None, part.recovered, part.recovered_paid])
        columns: list[tuple[str, Kind]] = [(x, "text") for x in ("Claim", "Date of loss", "Event")]
        headers = ("Gross, incurred", "Gross, paid", "To the layer, for 100 %", "Of which paid")
        columns += [(x, "cents") for x in headers]
        note = "The layer sees each loss net of the cover that inures to it."
        return Table(self._name(account), columns, rows, note).filled()

    def refunds(self) -> Table:
        """Tabulate the experience refund of each policyholder's contract."""
        own = self.found.refunds if self.reinsurer is None else []
        figures = [[x.premium, x.claims, x.estimated, x.refund] for x in own]
        rows: list[Row] = [[x.name, x.contract_id, *y] for x, y in zip(own, figures, strict=True)]
        rows += [["Total", None, *map(_total, zip(*figures, strict=True))]] * (len(own) > 1)
        columns: list[tuple[str, Kind]] = [("Refund", "text"), ("Contract", "text")]
        columns += [(x, "cents") for x in ("Premium less expenses", "Claims", "Estimated", "Due")]
        return Table("Refunds to policyholders", columns, rows).filled()


def _less(now: float | None, then: float | None) -> float | None:
    return None if now is None or then is None else round(now - then, 9)


def _day(day: object) -> str | None:
    return None if day is None else str(day)


def _total(amounts: Sequence[object]) -> float | None:
    known = [x for x in amounts if isinstance(x, float | int)]
    return round(sum(known), 9) if len(known) == len(amounts) else None
