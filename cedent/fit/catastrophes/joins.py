"""Which perils are joined: those that the plan names, and those that the data shows."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import pandas as pd

from cedent.data.catastrophes.tables import YearLossTable
from cedent.fit.catastrophes import common_events
from cedent.fit.catastrophes.cat_models import event_keys, has_ids
from cedent.fit.catastrophes.common_events import EVENTS, NO_IDS, YEARS, Link
from cedent.fit.catastrophes.joined import from_one_file, recorded_events
from cedent.fit.peril import PerilModel
from cedent.notices import Notice, Question
from cedent.plan import Plan
from cedent.plan.events import obstacle

Group = tuple[int, ...]  # of perils, by their places
_Doubt = Link | tuple[str, str]  # or why two perils cannot be joined, and the mend for that
_TABLES_DISAGREE = "events_not_joined.tables_disagree"
_ONLY_OTHERS = "events_not_joined.only_others"


@dataclass(frozen=True)
class Joins:
    """The groups of perils that the same events hit, and what is said or asked about them.

    `catalogues` are those groups, merged wherever their year tables are of one simulation.
    """

    events: Sequence[Group] = ()
    catalogues: Sequence[Group] = ()
    notices: Sequence[Notice] = ()

    def family(self, place: int) -> Group:
        """Return the perils that a peril's events hit, itself among them."""
        return _group_of(place, self.events)


def find_joins(plan: Plan, models: Sequence[PerilModel]) -> Joins:
    """Add to the plan's `[[events]]` all that the data shows. `events = []` adds nothing."""
    places = {(m.experience.line, m.experience.name): i for i, m in enumerate(models)}
    stated = [
        tuple(sorted(places[x] for x in plan.event_members(own))) for own in plan.events or ()
    ]
    links = list(_links(models, stated))
    if plan.given(["events"]) and not stated:
        return Joins(notices=[_kept_apart(models, links)] if links else ())
    doubts: list[tuple[Group, _Doubt]] = [x for x in links if x[1] not in (EVENTS, YEARS)]
    events = _merged(models, stated, (pair for pair, x in links if x == EVENTS), doubts)
    # Tables whose ids are in doubt still keep their years.
    years = (pair for pair, _ in links if _have_one_length(models[pair[0]], models[pair[1]]))
    catalogues = _merged(models, events, years, doubts)
    asked: dict[_Doubt, set[int]] = {}
    for pair, link in doubts:
        if pair[1] not in _group_of(pair[0], events):
            asked.setdefault(link, set()).update(pair)
    if unmatched := _unmatched(plan, models, catalogues, places):
        asked.setdefault(NO_IDS, set()).update(unmatched)
    notices: list[Notice] = [
        *(_question(models, own, link) for link, own in asked.items()),
        *(x for group in stated for x in _never_together(models, group)),
    ]
    for labels in (_labels(models, x) for x in events if x not in stated):
        notices.append(Notice("events_joined.events", labels[0], perils=labels))
    for labels in (_labels(models, x) for x in catalogues if x not in events):
        notices.append(Notice("events_joined.years", labels[0], perils=labels))
    return Joins(events, catalogues, notices)


def _group_of(place: int, groups: Iterable[Group]) -> Group:
    return next((group for group in groups if place in group), (place,))


def _have_one_length(first: PerilModel, second: PerilModel) -> bool:
    tables = [x.table for x in (first, second) if isinstance(x.table, YearLossTable)]
    return len(tables) == 2 and len({(x.years, x.samples) for x in tables}) == 1


def _links(models: Sequence[PerilModel], stated: Sequence[Group]) -> Iterator[tuple[Group, Link]]:
    """Yield each pair of perils that shares something, unless the plan joins it already."""
    recorded = [common_events.recorded_ids(model) for model in models]
    places = [i for i, x in enumerate(models) if x.table or x.others or recorded[i] is not None]
    for a, b in combinations(places, 2):
        if b in _group_of(a, stated):
            continue
        first, second = models[a], models[b]
        found = common_events.of_tables(first, second)
        if (
            found in (None, YEARS)
            and (x := recorded[a]) is not None
            and (y := recorded[b]) is not None
        ):
            seen = common_events.of_claims(x, y)
            found = (_TABLES_DISAGREE if seen and first.table and second.table else seen) or found
        if found is None and any(
            common_events.of_tables(*x) for x in _blended_alike(first, second)
        ):
            found = _ONLY_OTHERS
        if found is not None:
            yield (a, b), found


def _blended_alike(
    first: PerilModel, second: PerilModel
) -> Iterator[tuple[PerilModel, PerilModel]]:
    """Yield the other models that two perils both blend in under one name."""
    a, b = (
        {
            x.name: y
            for x, y in zip(m.experience.plan.other_models, m.others, strict=True)
            if x.weight
        }
        for m in (first, second)
    )
    return ((a[name], b[name]) for name in a if name in b)


def _merged(
    models: Sequence[PerilModel],
    groups: Sequence[Group],
    pairs: Iterable[Group],
    doubts: list[tuple[Group, _Doubt]],
) -> list[Group]:
    """Merge the groups that each pair spans. A pair that cannot be joined is added to `doubts`."""
    found = list(groups)
    for pair in pairs:
        both = {_group_of(i, found) for i in pair}
        group = tuple(sorted(i for own in both for i in own))
        if len(both) == 1:
            continue
        if why := obstacle({models[i].experience.label: models[i].experience.plan for i in group}):
            doubts.append((pair, why))
        else:
            found = [*(x for x in found if x not in both), group]
    return found


def _unmatched(
    plan: Plan,
    models: Sequence[PerilModel],
    catalogues: Sequence[Group],
    places: dict[tuple[str, str], int],
) -> set[int]:
    """Return the perils of one simulation that share a layer, but have no ids to add up by."""
    offers = (offer for cover in plan.quotes.values() for offer in cover.offers)
    layers = [x for own in plan.programmes.values() for x in own.layers]
    layers += [x for offer in offers for x in offer.layers]
    named = [*(x.members for x in layers if x.members), *(x.members for x in plan.market.layers)]
    covered = [{places[x] for x in plan.members(members)} for members in named]
    found = set[int]()
    for pair in (x for group in catalogues for x in combinations(group, 2)):
        a, b = (models[i] for i in pair)
        if (
            a.table
            and not (has_ids(a.table) and has_ids(b.table))
            and any(own.issuperset(pair) for own in covered)
            and not common_events.picked_by_peril(a, b)
            and common_events.of_tables(a, b) != EVENTS
        ):
            found.update(pair)
    return found


def _labels(models: Sequence[PerilModel], places: Iterable[int]) -> list[str]:
    return [models[i].experience.label for i in sorted(places)]


def _question(models: Sequence[PerilModel], places: Iterable[int], doubt: _Doubt) -> Question:
    labels = _labels(models, places)
    if isinstance(doubt, str):
        return Question(doubt, labels[0], perils=labels)
    why, remedy = doubt
    return Question("events_not_joined.obstacle", labels[0], perils=labels, why=why, remedy=remedy)


def _kept_apart(models: Sequence[PerilModel], links: Sequence[tuple[Group, Link]]) -> Notice:
    labels = _labels(models, {i for pair, _ in links for i in pair})
    return Notice("events_not_joined.by_plan", labels[0], perils=labels)


def _never_together(models: Sequence[PerilModel], group: Group) -> Iterator[Question]:
    """Ask about perils that the plan joins, although their ids never meet."""
    own = [models[i] for i in group]
    if own[0].table is None:
        is_apart = (recorded_events(own)[2] > 0).sum(axis=0).max(initial=0) < 2
    else:
        tables = [x.table for x in own if isinstance(x.table, YearLossTable) and has_ids(x.table)]
        is_apart = len(tables) == len(own) and not from_one_file(own)
        is_apart = is_apart and not pd.concat(event_keys(tables)).duplicated().any()
    if is_apart:
        yield _question(models, group, "events_not_joined.never_together")
