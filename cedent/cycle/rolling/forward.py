"""Rolling a plan forward: what was placed is now in force, and the year moves on."""

import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from cedent import stages
from cedent.advice.advice import advise
from cedent.cycle.rolling.text import KeyPath, programme_toml, rewritten
from cedent.errors import InputError, PlanError
from cedent.evaluation.evaluator import Evaluator
from cedent.fit.model import Model
from cedent.fit.past.gathering import gather
from cedent.operations.archive.store import Archive
from cedent.outputs import write_whole
from cedent.plan import Plan, load_plan
from cedent.plan.load import plan_from, programme_from, read_plan_text
from cedent.plan.programmes import IN_FORCE
from cedent.progress import Progress, silent
from cedent.results.programmes import ProgrammeResult, TreatyResult
from cedent.treaties.declaration import PLACED
from cedent.treaties.programme import Programme
from cedent.words import suggestion

_BY_DEFAULT = ("best_quotes", "recommended", IN_FORCE)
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
    run, programmes = _programmes(model, progress)
    name = placed or next((x for x in _BY_DEFAULT if x in programmes), "gross")
    if name not in programmes:
        raise InputError(f"--placed: no programme {name!r}. {suggestion(name, programmes)}")
    quoted = {x.structure() for offer in model.plan.offers().values() for x in offer}
    bought, estimated = _as_placed(programmes[name], programmes.get(IN_FORCE), quoted)
    changes: dict[KeyPath, object] = {("year",): year + 1, ("quotes",): None}
    changes |= {("market", "quotes"): None, ("market", "rate_change"): None}
    changes |= {("archive", "name"): plan.name}  # so that the years can be compared
    changes |= _prices_kept(model, programme_from(plan, terms := bought.written()))
    text, in_force = read_plan_text(path, "PLAN"), programme_toml(IN_FORCE, terms, estimated)

    def written() -> tuple[str, Plan]:
        new = rewritten(text, changes, in_force)
        try:
            return new, plan_from(tomllib.loads(new), plan.folder, "next year's plan")
        except tomllib.TOMLDecodeError:
            raise PlanError(
                "programmes: is written on one line, so none can be added. Give each programme a "
                "heading of its own, such as [programmes.in_force]."
            ) from None

    changes |= (years := _years(model, written()[1]))
    write_whole(target.parent, {target.name: written()[0].encode()})
    return Rolled(
        target, year + 1, name, run, len(estimated), [*_to_review(plan), *map(".".join, years)]
    )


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


def _programmes(model: Model, progress: Progress) -> tuple[str | None, dict[str, ProgrammeResult]]:
    """Return the programmes of the year's approved run, or with none those of the plan today."""
    archive, year = Archive(model.plan), model.experience.plan_year
    runs = [run for run in archive.runs() if run.year == year and run.approved]
    if run := max(runs, key=lambda x: x.approved or "", default=None):
        programmes = archive.results(run).programmes
    else:
        progress("Optimising the programmes", 0, 0)
        programmes = advise(model, progress=progress).programmes
    return run.id if run else None, {k: x for k, x in programmes.items() if k != "optimum"}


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
    yield from (f"programmes.{name}" for name in plan.programmes if name != IN_FORCE)
    yield from ["schedule"] * bool(plan.schedule.stated)
