"""Rolling a plan forward: what was placed is now in force, and the year moves on."""

from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

from cedent import stages
from cedent.cycle.placing.order import programmes_of
from cedent.cycle.placing.placing import checked
from cedent.cycle.placing.record import placement
from cedent.cycle.rolling.text import KeyPath, programme_toml, rewritten
from cedent.cycle.settlement.settling import (
    placed_year,
    recorded_tables,
    statement,
    store_placement,
    to_settle,
)
from cedent.errors import InputError, PlanError
from cedent.evaluation.evaluator import Evaluator
from cedent.fit.model import Model
from cedent.fit.past.gathering import gather
from cedent.outputs import write_whole
from cedent.plan import Plan, load_plan
from cedent.plan.load import programme_from, read_plan_text
from cedent.plan.programmes import IN_FORCE, PLACED_PROGRAMME
from cedent.progress import Progress, silent
from cedent.results.programmes import ProgrammeResult, TreatyResult
from cedent.treaties.declaration import PLACED
from cedent.treaties.programme import Programme
from cedent.treaties.treaty import Treaty
from cedent.words import suggestion

_BY_DEFAULT = ("best_quotes", "recommended", IN_FORCE)
_NEARLY_OVER = timedelta(days=92)
_DIGITS, _LEAST_LOADING = 6, 0.02


class Rolled(NamedTuple):
    """Next year's plan as it was written, and what in it is still to be reviewed."""

    path: Path
    year: int
    placed: str  # the programme that is now in force
    run: str | None  # the approved one that it was taken from
    estimated: int  # prices in it that nobody has quoted
    to_review: list[str]  # keys that state this year's figures


def roll(
    path: Path, placed: str | None = None, out: Path | None = None, progress: Progress = silent
) -> Rolled:
    """Write next year's plan beside this one. No file is overwritten."""
    plan = load_plan(path)
    model = stages.read_and_fit(plan, progress)
    if (year := model.experience.plan_year) is None:
        raise PlanError("year: is missing, so there is no year to move on. Add year = YEAR.")
    target = _target(path, out, year)
    name, run, bought, estimated = _bought(model, placed, progress)
    bought, deficits = _with_deficits(model, bought, name)
    changes: dict[KeyPath, object] = {("year",): year + 1, ("quotes",): None}
    changes |= {("market", "quotes"): None, ("market", "rate_change"): None}
    changes |= {("programmes", PLACED_PROGRAMME): None}
    changes |= {("archive", "name"): plan.name}  # so that the years can be compared
    changes |= _prices_kept(model, programme_from(plan, terms := bought.written()))
    text, in_force = read_plan_text(path, "PLAN"), programme_toml(IN_FORCE, terms, estimated)

    def written() -> tuple[str, Plan]:
        new = rewritten(text, changes, IN_FORCE, in_force)
        return new, checked(new, plan, "next year's plan")

    changes |= (years := _years(model, written()[1]))
    if PLACED_PROGRAMME in plan.programmes:  # next year's plan settles it from the archive
        store_placement(plan, to_settle(plan, fitted=lambda _: model))
    write_whole(target.parent, {target.name: written()[0].encode()})
    to_review = [*_to_review(plan), *map(".".join, years), *deficits]
    return Rolled(target, year + 1, name, run, len(estimated), to_review)


def _target(path: Path, out: Path | None, year: int) -> Path:
    stem = path.stem.replace(str(year), str(year + 1))
    target = out or path.with_stem(f"{stem}-{year + 1}" if stem == path.stem else stem)
    if target.exists() or target.is_symlink():
        raise InputError(f"{target} exists, and is not overwritten. Name another file with --out.")
    if target.resolve().parent != path.absolute().parent.resolve():
        raise InputError(
            f"--out: the plan's paths start in {path.absolute().parent}. Name a file there."
        )
    return target


def _bought(
    model: Model, name: str | None, progress: Progress
) -> tuple[str, str | None, Programme, list[str]]:
    """Return what was bought: its name, any run of it, its treaties and the unquoted ones."""
    plan = model.plan
    is_placed = PLACED_PROGRAMME in plan.programmes and placed_year(plan) in (
        None,
        model.experience.plan_year,
    )
    if is_placed and name in (None, PLACED_PROGRAMME):
        bought = plan.programme(PLACED_PROGRAMME)
        pairs = zip(bought.ids, bought, strict=True)
        return PLACED_PROGRAMME, None, bought, [key for key, x in pairs if x.assumed]
    run, programmes = programmes_of(model, progress)
    name = name or next((x for x in _BY_DEFAULT if x in programmes), "gross")
    if name not in programmes:
        raise InputError(f"--placed: no programme {name!r}. {suggestion(name, programmes)}")
    quoted = {x.structure() for offer in plan.offers().values() for x in offer}
    return name, run, *_as_placed(programmes[name], programmes.get(IN_FORCE), quoted)


def _with_deficits(model: Model, bought: Programme, name: str) -> tuple[Programme, list[str]]:
    """Carry each profit commission's deficit forward. Also name those that may still move."""
    plan, year = model.plan, model.experience.plan_year or 0
    keys = [key for key, x in bought.keyed(f"programmes.{IN_FORCE}") if x.profit_commission]
    if not keys or model.experience.tables is None:
        return bought, []
    found = statement(plan, recorded_tables(plan), placement(plan, year, bought, None), name)
    accounts = {x.treaty.structure(): x.deficit for x in found.treaties}
    # While much of the year is to come, its profit is none yet, and makes no deficit good.
    is_early = found.period[1] - found.as_of > _NEARLY_OVER

    def carried(treaty: Treaty) -> Treaty:
        deficit = accounts.get(treaty.structure())
        if (clause := treaty.profit_commission) is None or deficit is None:
            return treaty
        terms = clause.stated | {"deficit": max(deficit, clause.deficit * is_early) or None}
        return treaty.changed(profit_commission=terms)

    to_review = [f"{key}.profit_commission" for key in keys if found.is_provisional]
    return bought.with_treaties(map(carried, bought)), to_review


def _as_placed(
    programme: ProgrammeResult, present: ProgrammeResult | None, quoted: set[str]
) -> tuple[Programme, list[str]]:
    """Return a programme with its prices, and the ids of the treaties that have no quote.

    Those have a price from a curve, or have only kept the one that expires.
    """
    treaties, unquoted = [], []
    for found in programme.treaties:
        treaty = found.at_its_price
        if found.priced_by != "quote":
            prices = treaty.given(["premium", "loading"])
            treaty = treaty.changed(**{key: _rounded(getattr(treaty, key)) for key in prices})
        expiring = present.treaties if present else ()
        is_kept = any(_cover(found) == _cover(x) for x in expiring)
        is_kept &= found.treaty.structure() not in quoted
        if found.premium is not None and (is_kept or found.price_basis != "quoted"):
            unquoted.append(found.id)
        is_modelled = found.price_basis != "quoted" and found.premium is not None
        treaties.append(treaty.changed(assumed=True) if is_modelled else treaty)
    return programme.programme.with_treaties(treaties), unquoted


def _cover(found: TreatyResult) -> str:
    """A premium is for 100 %, so the share that is placed is no part of what it was stated for."""
    return found.treaty.changed(**dict.fromkeys(found.treaty.given([PLACED]))).structure()


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")


def _prices_kept(model: Model, placed: Programme) -> dict[KeyPath, object]:
    """State this year's market prices for what was not bought, as nothing will show them now."""
    plan, changes = model.plan, dict[KeyPath, object]()
    if plan.has_flat_prices:
        return changes
    prices = Evaluator(plan, model.account).prices
    bought = {key for layer in placed.layers for key in layer.scope.towers}
    for tower, curve in prices.xl.items():
        if (xl := plan.xl_offer(tower)) and xl.prices and tower not in bought:
            at = plan.offer_place(tower)
            changes[*at, "prices"] = None
            for key in ("loading", "risk_load", *["power"] * bool(curve.risk_load)):
                changes[*at, key] = _rounded(getattr(curve, key))
    for name, line in plan.lines.items():
        terms, offer = placed.proportional(name), line.proportional
        is_bought = terms and (terms.surplus_line if line.surplus else terms.retained_share < 1)
        if offer and offer.prices and not is_bought:
            at = ("lines", name, "surplus" if line.surplus else "quota_share")
            # A margin that this year's model does not see is no price that anyone would offer.
            loading = prices.proportional[name].loading
            changes |= (
                {(*at, "loading"): _rounded(loading)} if loading > _LEAST_LOADING else {at: None}
            )
    return changes


def _years(model: Model, rolled: Plan) -> dict[KeyPath, object]:
    """Move a stated last year on, but let no year count for which no claim has come in."""
    plan, tables = model.plan, model.experience.tables
    if tables is None or plan.data is None or tables.claims.empty:
        return {}
    latest, changes = int(tables.claims.year.max()), dict[KeyPath, object]()
    if plan.data.first_year:  # a schedule may have moved it since it was written
        changes["data", "first_year"] = plan.data.first_year
    if last := plan.data.last_year:
        changes["data", "last_year"] = last + (last < latest)
    elif gather(rolled, tables).years.stop > max(model.experience.years.stop, latest + 1):
        changes["data", "last_year"] = max(model.experience.years[-1], latest)
    return changes


def _to_review(plan: Plan) -> Iterator[str]:
    yield from plan.given(["capital", "assets", "target", "appetite", "solvency"])
    yield from (f"lines.{name}.premium" for name, x in plan.lines.items() if x.premium)
    yield from (
        f"programmes.{name}" for name in plan.programmes if name not in (IN_FORCE, PLACED_PROGRAMME)
    )
    yield from ["schedule"] * bool(plan.schedule.stated)
