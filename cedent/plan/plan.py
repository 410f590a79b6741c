"""The whole plan, and the checks that reach across its sections."""

import re
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar, cast

from pydantic import (
    AfterValidator,
    Field,
    ModelWrapValidatorHandler,
    PrivateAttr,
    SerializationInfo,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    model_serializer,
    model_validator,
)

from cedent.columns import MOST_LINES
from cedent.errors import PlanError
from cedent.plan.data import Data
from cedent.plan.events import EventsPlan, require_joinable
from cedent.plan.lines import LinePlan, PerilPlan, XlOffer, peril_key, peril_label
from cedent.plan.market import Appetite, Change, MarketPlan, SharedLayerOffer
from cedent.plan.operations import ArchivePlan, Delivery, Execution, Mail, Schedule
from cedent.plan.programmes import IN_FORCE, CoverQuotes, LineTermsPlan, ProgrammePlan
from cedent.plan.refunds import RefundPlan
from cedent.plan.report import ReportPlan, known_locale
from cedent.plan.reserves import ExchangePlan, ReservePlan
from cedent.plan.scopes import layer_scope, require_basis
from cedent.plan.solvency import SolvencyPlan
from cedent.plan.target import Target
from cedent.sections import Name, Positive, Section, Share, Year, YearlyRate
from cedent.treaties.panels import ReinsurerPlan
from cedent.treaties.programme import Programme
from cedent.treaties.scope import PerilKey, Scope, peril_of
from cedent.treaties.treaty import Layer, Proportional, StopLoss, Treaty
from cedent.treaty_years import NEW_YEAR, checked_inception
from cedent.words import listed, suggestion

COMPUTED_PROGRAMMES = ("gross", "optimum", "recommended", "best_quotes")
# The sections that change no figure and no report.
OPERATIONS = ("archive", "schedule", "mail", "delivery", "execution")
# Under this key a dump says which file the plan came from: paths and stored runs depend on it.
ORIGIN = "_origin"
AnyTreaty = TypeVar("AnyTreaty", bound=Treaty)


class FormerPrice(NamedTuple):
    """A treaty as it was before its terms were changed. Its price still tells of the market."""

    key: str  # of that price
    treaty: Treaty
    within: Programme
    was_unset: bool = False  # by the change itself, so that nobody need be told


class ShockPlan(Section):
    """Lines or perils whose claim counts rise and fall together."""

    members: Annotated[list[Name], Field(min_length=1)]
    strength: Share


class Analysis(Section):
    """How the forecast is made, and how much is simulated, resampled and listed."""

    resamples: Annotated[int, Field(ge=0, le=10_000)] = 200
    simulated_years: Annotated[int, Field(ge=10_000, le=10_000_000)] = 200_000
    frontier_points: Annotated[int, Field(ge=5, le=1000)] = 60
    return_periods: Annotated[
        list[Annotated[float, Field(gt=1, le=1e6)]], Field(min_length=1, max_length=30)
    ] = [2, 5, 10, 25, 50, 100, 200, 250, 500, 1000]
    safety_level: Annotated[float, Field(gt=0.5, le=0.9999)] = 0.975
    safety_loading: Positive | None = None
    forecast: Literal["point", "predictive"] = "predictive"
    backtest_years: Annotated[int, Field(ge=0, le=200)] = 10


class Plan(Section):
    """A checked plan, with the file's sections as attributes. `load_plan` reads one.

    It cannot be changed: `Renewal.with_changes` makes another.

    >>> import cedent
    >>> plan = cedent.load_plan("plan.toml")
    >>> plan.lines["Motor"].xl.loading, cedent.Plan.model_validate(plan.model_dump()) == plan
    (0.3, True)
    """

    title: Name = "Reinsurance plan"
    year: Year | None = None
    inception: Annotated[str, AfterValidator(checked_inception)] = NEW_YEAR
    currency: Annotated[str, Field(max_length=20)] = ""
    locale: Annotated[str, AfterValidator(known_locale)] = "en"
    capital: Positive | None = None
    assets: Positive | None = None
    expense_ratio: Share | None = None
    inflation: YearlyRate | None = None  # of every peril that states none
    synthetic: bool = False
    confirmed: list[str] = []  # doubts that the user has looked into, as their questions name them
    seed: Annotated[int, Field(ge=0)] = 1
    data: Data | None = None
    target: Target | None = None
    appetite: Appetite | None = None
    change: Change = Change()
    market: MarketPlan = MarketPlan()
    analysis: Analysis = Analysis()
    lines: Annotated[dict[Name, LinePlan], Field(max_length=MOST_LINES)] = {}
    shocks: list[ShockPlan] = []
    events: list[EventsPlan] | None = None  # an empty list keeps all perils apart
    programmes: dict[Name, ProgrammePlan] = {}
    quotes: dict[Name, CoverQuotes] = {}
    solvency: SolvencyPlan | None = None
    reinsurers: Annotated[dict[Name, ReinsurerPlan], Field(max_length=100)] = {}
    refunds: dict[Name, RefundPlan] = {}
    reserves: dict[Name, ReservePlan] = {}
    exchange: ExchangePlan | None = None
    report: ReportPlan = ReportPlan()
    archive: ArchivePlan = ArchivePlan()
    schedule: Schedule = Schedule()
    mail: Mail | None = None
    delivery: Delivery | None = None
    execution: Execution = Execution()

    _folder: Path = PrivateAttr(default=Path())
    _stem: str = PrivateAttr(default="plan")
    _former_prices: tuple[FormerPrice, ...] = PrivateAttr(default=())

    @property
    def folder(self) -> Path:
        """Where the plan's relative paths start."""
        return self._folder

    @property
    def stem(self) -> str:
        """The name of the plan's file, without its ending."""
        return self._stem

    @property
    def former_prices(self) -> tuple[FormerPrice, ...]:
        """The prices that a change of the plan has taken off their treaties."""
        return self._former_prices

    def with_former_prices(self, prices: Iterable[FormerPrice]) -> "Plan":
        """Return the plan with these as its former prices."""
        plan = self.model_copy()
        plan._former_prices = tuple(prices)
        return plan

    @property
    def name(self) -> str:
        """The name under which its runs are stored."""
        return self.archive.name or self._stem

    def with_data(self, data: Data | None, folder: Path) -> "Plan":
        """Return the plan with another's database, whose relative paths start at `folder`."""
        plan = self.model_copy(update={"data": data})
        plan._folder = folder
        return plan

    def without_secrets(self) -> "Plan":
        """Return the plan without the sections that can hold a URL or a credential."""
        return self.model_copy(update={"data": None, "mail": None, "archive": ArchivePlan()})

    @property
    def perils(self) -> dict[PerilKey, PerilPlan]:
        """The perils of all lines, by the names of the line and the peril."""
        return {
            (name, key): peril
            for name, line in self.lines.items()
            for key, peril in line.all_perils.items()
        }

    @property
    def xl_on_offer(self) -> dict[PerilKey, XlOffer]:
        """Each excess of loss on offer, by the name of its tower."""
        return {
            peril.tower(key, per): offer
            for key, peril in self.perils.items()
            for per in ("risk", "event")
            if (offer := peril.offer(per))
        }

    def xl_offer(self, tower: PerilKey) -> XlOffer | None:
        """Return the excess of loss on offer for one tower."""
        peril = self.peril_under(tower)
        if tower[1] in self.lines[tower[0]].all_perils:
            return peril.offer(peril.xl_per)
        return peril.offer("risk" if peril.xl_per == "event" else "event")

    def peril_under(self, tower: PerilKey) -> PerilPlan:
        """Return the peril that a tower stands on."""
        perils = self.lines[tower[0]].all_perils
        return perils.get(tower[1]) or perils[peril_of(tower)[1]]

    def offer_place(self, tower: PerilKey) -> tuple[str, ...]:
        """Return the keys that lead to a tower's offer."""
        line, name = tower if tower in self.perils else peril_of(tower)
        kind = "xl" if self.xl_offer(tower) is self.peril_under(tower).xl else "cat_xl"
        return "lines", line, *(("perils", name) if self.lines[line].perils else ()), kind

    @property
    def needs_data(self) -> bool:
        """Whether any peril or refund takes something from the database."""
        is_fitted = any(peril.is_fitted for peril in self.perils.values())
        return is_fitted or any(refund.line for refund in self.refunds.values())

    @property
    def values_policies(self) -> bool:
        """Whether any reserve is of the policies in the database."""
        return any(reserve.line for reserve in self.reserves.values())

    @property
    def has_aim(self) -> bool:
        """Whether it asks for a recommendation."""
        return self.target is not None or bool(self.appetite and self.appetite.has_limit)

    @property
    def aims_at_tail(self) -> bool:
        """Whether its aim is on the tail, as an appetite alone is."""
        if (target := self.target) is None:
            return self.has_aim
        return target.tail is not None or target.shortfall_probability is not None

    @property
    def has_flat_prices(self) -> bool:
        """Whether every offer is at a stated loading, the same at every retention."""
        lines = self.lines.values()
        layers = self.xl_on_offer.values()
        at_market = any(line.proportional and line.proportional.prices for line in lines)
        return not at_market and not any(x.prices or x.risk_load for x in layers)

    @property
    def has_schmitter_frontier(self) -> bool:
        """Whether Schmitter's optimum holds: at flat prices, for claims of independent sizes."""
        has_year_table = any(peril.has_year_table for peril in self.perils.values())
        return self.has_flat_prices and not (self.events or has_year_table)

    @property
    def offers_annual_terms(self) -> bool:
        """Whether the search has a choice of annual terms, stop losses or shared layers."""
        lines = self.lines.values()
        layers = self.xl_on_offer.values()
        stop_losses = (self.market.stop_loss, *(line.stop_loss for line in lines))
        choices = any(x.aggregate_deductibles or x.other_reinstatements for x in layers)
        return choices or any(stop_losses) or bool(self.market.layers)

    def event_members(self, events: EventsPlan, key: str = "events") -> list[PerilKey]:
        """List the line and the peril of each member. A line stands for its perils per event."""
        return [
            (line, peril)
            for line, peril in self.members(events.members, key)
            if self.lines[line].all_perils[peril].per_event
            or {peril_label(line, peril), f"{line}.{peril}"} & {*events.members}
        ]

    def members(self, names: Sequence[str], key: str = "members") -> list[PerilKey]:
        """List the line and the peril of all that is named as "LINE" or "LINE.PERIL"."""
        perils, found = self.perils, []
        for member in names:
            named = [p for p in perils if member in (p[0], f"{p[0]}.{p[1]}")]
            if not named:
                known = dict.fromkeys([*self.lines, *(peril_label(*p) for p in perils)])
                raise PlanError(f"{key}: no line or peril {member!r}. {suggestion(member, known)}")
            found += named
        return list(dict.fromkeys(found))

    def scoped(self, treaty: AnyTreaty, line: str | None) -> AnyTreaty:
        """Give a treaty the scope that it has if it is written under this line, or under none."""
        perils = self.named_by(treaty, line)
        scope = Scope(line, tuple(perils), "year" if isinstance(treaty, StopLoss) else "risk")
        if isinstance(treaty, Layer):
            scope = layer_scope(treaty, line, perils)
        is_given = treaty.assumed == "sample" and self.synthetic
        return cast(AnyTreaty, (treaty.changed(assumed=None) if is_given else treaty).within(scope))

    def named_by(self, treaty: Treaty, line: str | None) -> dict[PerilKey, PerilPlan]:
        """Return the perils that a treaty is written for, under this line or under none."""
        if isinstance(treaty, Layer) and line is None:
            perils = self.members(treaty.members or ())
        else:
            named = treaty.peril if isinstance(treaty, Layer) else None
            lines = self.lines if line is None else [line]
            perils = [(x, y) for x in lines for y in self.lines[x].all_perils if named in (None, y)]
        return {(x, y): self.lines[x].all_perils[y] for x, y in perils}

    def programme(self, name: str) -> Programme:
        """Return the treaties of one of its programmes. One that it lacks has none."""
        return self._programme(self.programmes.get(name, ProgrammePlan()))

    def _programme(self, written: ProgrammePlan) -> Programme:
        lines = written.lines.items()
        of_lines = [self.scoped(x, line) for line, terms in lines for x in terms.treaties()]
        shared = (self.scoped(x, None) for x in (*written.layers, written.stop_loss) if x)
        return Programme((*of_lines, *shared), written.panel or {})

    def written(self, programme: Programme) -> dict[str, Any]:
        """Return a programme as keys of [programmes.NAME], which place it with the same panel."""
        is_computed, present = programme.panel is None, self.programmes.get(IN_FORCE)
        panel = present and present.panel if is_computed else programme.panel
        placed = Programme(programme.treaties, panel or {} if self.reinsurers else None)
        return placed.written(self.lines if is_computed else ())

    def offers(self) -> dict[tuple[str, int], Programme]:
        """Return the treaties of each quote, by its cover and its number there."""
        return {
            (name, pick): Programme(tuple(self.scoped(x, cover.line) for x in offer.treaties()))
            for name, cover in self.quotes.items()
            for pick, offer in enumerate(cover.offers)
        }

    def xl_offers(self, layer: Layer) -> list[XlOffer | None]:
        """List the excess of loss on offer for each tower that a layer belongs to."""
        return [*map(self.xl_offer, layer.scope.towers)]

    def is_fixed(self, treaty: Treaty) -> bool:
        """Say whether an offer holds the treaty's kind of cover to what is in force."""
        if isinstance(treaty, Proportional):
            offer = self.lines[str(treaty.line)].proportional
            return offer is not None and offer.fixed
        return isinstance(treaty, Layer) and any(x and x.fixed for x in self.xl_offers(treaty))

    @model_serializer(mode="wrap")
    def _dumped(
        self, dump: SerializerFunctionWrapHandler, info: SerializationInfo
    ) -> dict[str, Any]:
        values: dict[str, Any] = dump(self)
        if info.include is None:
            values[ORIGIN] = {"folder": str(self._folder), "stem": self._stem}
        return values

    @model_validator(mode="wrap")
    @classmethod
    def _with_origin(
        cls, values: Any, validate: ModelWrapValidatorHandler[Self], info: ValidationInfo
    ) -> Self:
        if not isinstance(values, dict):
            return validate(values)
        origin = info.context or values.get(ORIGIN) or {}
        plan = validate({key: value for key, value in values.items() if key != ORIGIN})
        plan._folder, plan._stem = Path(origin.get("folder", "")), origin.get("stem", "plan")
        return plan

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.at_most_one("capital", "assets")
        if self.assets is not None and not self.reserves:
            raise ValueError(
                "assets: give the capital only with [reserves]. State capital instead."
            )
        if self.delivery and self.delivery.recipients and self.mail is None:
            raise ValueError("delivery.recipients: need a mail server. Add [mail] with its host.")
        if self.schedule.years_ahead is not None and self.year is None:
            raise ValueError("schedule.years_ahead: needs a year to roll from. Add year = YEAR.")
        last_year = self.data and (self.data.last_year or self.data.first_year)
        if self.year and last_year and last_year >= self.year:
            raise ValueError(
                f"data: the years of experience must end before the plan's year {self.year}. "
                "Lower last_year, or raise year."
            )
        self._check_years_of_fits()
        if not (self.lines or self.refunds) and self.expense_ratio is not None:
            raise ValueError("expense_ratio: is for lines and refunds. Add one, or remove it.")
        if not self.lines and self.analysis.safety_loading is not None:
            raise ValueError("analysis.safety_loading: is for lines. Add one, or remove it.")
        if self.data and self.data.policies.stated and not self.values_policies:
            raise ValueError("data.policies: no reserve values them. Add a line to [reserves].")
        for shock in self.shocks:
            if len(self.members(shock.members, "shocks")) < 2:
                raise ValueError("shocks: a shock joins two or more perils. Add a member.")
        self._check_events()
        for name, refund in self.refunds.items():
            if refund.line is not None:
                self._line(f"refunds.{name}", refund.line)
        self._check_programmes()
        self._check_fixed_treaties()
        if self.target is not None:
            self._check_target(self.target)
        elif (self.quotes or self.market.quotes) and not self.has_aim:
            raise ValueError("quotes: choosing among them needs a [target]. Add one.")
        self._check_market()
        self._check_solvency()
        return self

    def _check_years_of_fits(self) -> None:
        for key, peril in self.perils.items():
            if self.year and (peril.fit.last_year or peril.fit.first_year or 0) >= self.year:
                raise ValueError(
                    f"{peril_key(*key)}.fit: the years of experience must end before the "
                    f"plan's year {self.year}. Lower them, or raise year."
                )

    def _check_events(self) -> None:
        perils, seen = self.perils, set[PerilKey]()
        for place, events in enumerate(self.events or ()):
            members = self.event_members(events, key := f"events[{place}].members")
            if twice := sorted(seen.intersection(members)):
                raise ValueError(
                    f"{key}: {peril_label(*twice[0])} is in two [[events]]. Join them to one."
                )
            seen.update(members)
            require_joinable(key, {peril_label(*x): perils[x] for x in members})

    def _line(self, key: str, name: str) -> LinePlan:
        if name not in self.lines:
            raise ValueError(
                f"{key}: the plan has no line {name!r}. {suggestion(name, self.lines)}"
            )
        return self.lines[name]

    def _check_peril(self, key: str, line: LinePlan, peril: str | None) -> None:
        if peril is not None and peril not in line.all_perils:
            mend = suggestion(peril, line.all_perils)
            raise ValueError(f"{key}: the line has no peril {peril!r}. {mend}")

    def _check_treaties(
        self, key: str, name: str | None, terms: LineTermsPlan | ProgrammePlan
    ) -> None:
        """Refuse the treaties of a line, or of none, if they name what the plan lacks."""
        line = name and self._line(key, name)
        panels = (x.panel for x in (terms, terms.stop_loss, *terms.layers) if x)
        for unknown in (x for panel in panels for x in panel or () if x not in self.reinsurers):
            mend = f"Add [reinsurers.{unknown}] with its credit_quality_step."
            if self.reinsurers:
                mend = f"{suggestion(unknown, self.reinsurers)} Or a{mend[1:]}"
            raise PlanError(f"{key}.panel: no reinsurer {unknown!r}. {mend}")
        for place, layer in enumerate(terms.layers):
            members = self.members(layer.members or (), f"{key}.layers[{place}].members")
            if line:
                self._check_peril(key, line, layer.peril)
            require_basis(f"{key}.layers[{place}]", layer, self.named_by(layer, name))
            self._check_clause(f"{key}.layers[{place}]", layer, [name] if name else dict(members))

    def _check_solvency(self) -> None:
        if self.solvency is None:
            if self.appetite and self.appetite.solvency_ratio:
                raise ValueError("appetite.solvency_ratio: needs [solvency]. Add that section.")
            for name, reinsurer in self.reinsurers.items():
                for key in reinsurer.given(["recoverables", "recognised"]):
                    raise ValueError(f"reinsurers.{name}.{key}: is for [solvency]. Add that.")
            return
        self.solvency.require_lines(self.lines)
        for name, parts in self.solvency.parts.items():
            key = f"solvency.scenarios.{name}"
            for perils in (self.members([part.peril], f"{key}.peril") for part in parts):
                if perils[1:]:
                    raise ValueError(
                        f"{key}.peril: must name one peril. Choose from: "
                        f"{listed(peril_label(*x) for x in perils)}."
                    )
            if name != "liability" and any(part.largest_limit for part in parts):
                raise ValueError(f"{key}.largest_limit: is for the liability scenario. Remove it.")

    def _check_clause(
        self, key: str, cover: Layer | XlOffer | SharedLayerOffer, lines: Iterable[str]
    ) -> None:
        for name in lines if cover.index_clause not in (None, "none") else ():
            if (payments := self.lines[name].payments) is None or not payments.given(["inflation"]):
                raise PlanError(
                    f"{key}.index_clause: needs to know when claims are paid, and how the index "
                    f"rises. State lines.{name}.payments with its pattern and inflation."
                )

    def checked_programme(self, key: str, written: ProgrammePlan) -> Programme:
        """Return a programme's treaties, unless it names a line or a peril that the plan lacks."""
        self._check_treaties(key, None, written)
        for line, terms in written.lines.items():
            self._check_treaties(f"{key}.lines.{line}", line, terms)
        (programme := self._programme(written)).require_order(key)
        return programme

    def _check_programmes(self) -> None:
        for name, written in self.programmes.items():
            if name != IN_FORCE and re.sub(r"[\W_]", "", name).casefold() == "inforce":
                raise ValueError(
                    f"programmes: {name!r} would count as a mere alternative. Name today's "
                    "programme in_force, or give this one another name."
                )
            if name in COMPUTED_PROGRAMMES:
                raise ValueError(f"programmes.{name}: cedent computes this one. Rename yours.")
            key = f"programmes.{name}"
            self.checked_programme(key, written).require_common_account(key)
        for name, cover in self.quotes.items():
            for offer in cover.offers:
                self._check_treaties(f"quotes.{name}", cover.line, offer)
        if self.quotes:
            side_by_side = chain(self.programme(IN_FORCE), *self.offers().values())
            (every := Programme(tuple(side_by_side))).require_order("quotes")
            every.require_common_account("quotes")

    def _check_fixed_treaties(self) -> None:
        for name, line in self.lines.items():
            offers = [line.proportional, *(peril.xl for peril in line.all_perils.values())]
            if any(offer and offer.fixed for offer in offers) and (
                IN_FORCE not in self.programmes or name not in self.programmes[IN_FORCE].lines
            ):
                raise ValueError(
                    f"lines.{name}: a fixed treaty takes its terms from "
                    f"[programmes.in_force.lines.{name}]. Add that, or remove fixed."
                )

    def _check_market(self) -> None:
        if not self.lines and (
            keys := self.given(["appetite"]) + ["market"] * bool(self.market.stated)
        ):
            raise ValueError(
                f"{keys[0]}: there is nothing to reinsure. Add a section [lines.NAME]."
            )
        if self.change.stated and not self.has_aim:
            raise ValueError("change: is for a recommendation. Add a [target], or remove it.")
        if self.market.rate_change and IN_FORCE not in self.programmes:
            raise ValueError(
                "market.rate_change: is for expiring premiums. Add [programmes.in_force], or "
                "remove it."
            )
        perils = self.perils
        for tower, xl in self.xl_on_offer.items():
            if xl.index_clause:
                self._check_clause(".".join(self.offer_place(tower)), xl, tower[:1])
        for place, offer in enumerate(self.market.layers):
            key = f"market.layers[{place}].members"
            members = self.members(offer.members, key)
            self._check_clause(f"market.layers[{place}]", offer, dict(members))
            for member in members:
                if not perils[member].offer("event" if perils[member].per_event else "risk"):
                    raise ValueError(
                        f"{key}: {peril_label(*member)} has no price for excess of loss. Give "
                        "it an xl, or leave it out."
                    )

    def _check_target(self, target: Target) -> None:
        key = f"target.{target.kind}"
        if not self.lines:
            raise ValueError(f"{key}: there is nothing to reinsure. Add a section [lines.NAME].")
        if target.kind in ("chebyshev_bound", "shortfall_probability") and not (
            self.capital or self.assets
        ):
            raise ValueError(f"{key}: is measured against the capital. Add capital = AMOUNT.")
        if target.match and IN_FORCE not in self.programmes:
            raise ValueError(f"{key}: needs the programme to match. Add [programmes.in_force].")
        if (anchor := target.anchor) is None:
            return
        line = self._line(key, anchor.line)
        self._check_peril(key, line, anchor.peril)
        if anchor.priority is None:
            needed = "surplus" if anchor.surplus_line else "quota_share or surplus"
            on_offer = (line.surplus if anchor.surplus_line else line.proportional) is not None
        elif anchor.peril is None and len(line.all_perils) > 1:
            raise ValueError(f"{key}: the line has several perils. Add the peril to the anchor.")
        else:
            peril = line.all_perils[anchor.peril or next(iter(line.all_perils))]
            needed, on_offer = "xl", peril.xl is not None
        if not on_offer:
            raise ValueError(f"{key}: the treaty needs a loading. Add {needed} to {anchor.line}.")
