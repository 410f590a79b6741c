"""The quick ways to draw, sum and keep simulated years give what the plain ways give."""

import pickle

import numpy as np
import pytest
from cachetools import LRUCache

from cedent.evaluation.years import NetYears, PackedYears
from cedent.losses.annual import simulation
from cedent.losses.annual.simulation import GuideTable, KeptDraws, SimulatedClaims
from cedent.losses.book import Book, Peril, Shock
from cedent.losses.counts import Frequency
from cedent.losses.events import Catalogue
from cedent.losses.pareto import pareto
from cedent.losses.years.losses import Losses

YEARS = 20_001
PERILS = tuple(Peril(Frequency(n, 20), pareto(1.0, 1.5).capped(500)) for n in (0.1, 30, 90))
BOOK = Book(PERILS).with_shocks([Shock((0, 1, 2), 0.3), Shock((1, 2), 0.3)])


def nothing_kept():
    kept = KeptDraws()
    kept.room, kept.rows = 0, LRUCache(0, lambda x: x.nbytes)
    return kept


@pytest.mark.parametrize("end", [1.0, 0.5, 8 / 81, 1e-7])
def test_the_guide_finds_the_cells_of_a_binary_search(end):
    rng = np.random.default_rng(0)
    edges = np.sort([*rng.random(4000) ** 9, 0.0, end / 2, end / 2, end])
    beside = (np.nextafter(edges, 0), edges, np.nextafter(edges, 1))
    shares = np.concatenate((*beside, rng.uniform(0, end, 100_000)))
    shares = shares[shares <= end]
    assert (GuideTable(edges, end).cells(shares) == edges.searchsorted(shares, "right")).all()


@pytest.mark.parametrize("member", range(3))
def test_yearly_sums_are_those_of_the_listed_claims(member):
    claims = SimulatedClaims(BOOK, member, YEARS, 1, nothing_kept())
    values = np.maximum(claims.amount - [[1.5], [20.0]], 0.0)
    row, year, *_ = claims.one_by_one(values[0] > 0)
    listed = [np.bincount(year, own[row], YEARS) for own in values]
    np.testing.assert_allclose(claims.yearly(values, claims.entering(values[0])), listed)


def test_kept_draws_change_no_year():
    kept = KeptDraws()
    for member in (2, 0, 1, 2):
        fresh, keeping = (
            SimulatedClaims(BOOK, member, YEARS, 1, x) for x in (nothing_kept(), kept)
        )
        assert (fresh.yearly(fresh.amount[None]) == keeping.yearly(fresh.amount[None])).all()


def joined_book():
    catalogue = Catalogue.of(np.full(500, 0.1), np.random.default_rng(0).pareto(2, (2, 500)))
    return Book(tuple(Peril(Frequency(catalogue.rate, 9), x) for x in catalogue.severities))


@pytest.mark.parametrize("book", [BOOK, joined_book()])
@pytest.mark.parametrize("room", [100, 1_000_000, 100_000_000])
def test_kept_sums_are_never_those_of_another_peril_row_or_depth(book, room, monkeypatch):
    monkeypatch.setattr(simulation, "_MOST_KEPT_ROWS", room)
    kept, rng = KeptDraws(), np.random.default_rng(1)
    for _ in range(25):
        member, singly = int(rng.integers(len(book.perils))), rng.choice([0, 20, 100])
        fresh, keeping = (
            SimulatedClaims(book, member, YEARS, 1, x) for x in (nothing_kept(), kept)
        )
        # The row of ones is the same for all perils, and two rows may be alike.
        caps = rng.choice([2.0, 5.0], (2, 1))
        values = np.vstack((np.minimum(fresh.amount, caps), np.ones_like(fresh.amount)))
        found = keeping.yearly(values, singly)
        assert np.array_equal(found, [fresh.yearly(row[None], singly)[0] for row in values])
        found *= 2  # a caller's arithmetic must not reach what is kept
        assert kept.rows.currsize <= room


@pytest.mark.parametrize("used_before", [False, True])
def test_drawing_ahead_changes_no_year(used_before):
    plain, ahead = (Losses.simulated(BOOK, YEARS, 1) for _ in range(2))
    if used_before:
        ahead.perils[0].yearly(ahead.perils[0].amount[None])
    ahead.draw_ahead()
    for member in (2, 1, 0):
        values = np.minimum(plain.perils[member].amount, [[np.inf], [3.0]])
        assert np.array_equal(*(x.perils[member].yearly(values, 12) for x in (plain, ahead)))


def test_losses_are_sorted_once_and_never_taken_for_others_of_the_same_sum():
    rng = np.random.default_rng(0)
    catalogue = Catalogue.of(rng.random(50), rng.integers(1, 99, (1, 50)).astype(float))
    shuffled = [rng.permutation(catalogue.losses[0]) for _ in range(30)]
    for losses in (*shuffled, *reversed(shuffled)):
        found = catalogue.by_size(losses)
        assert found.mean == pytest.approx(losses @ catalogue.probabilities, rel=1e-12)
        assert found is catalogue.by_size(losses.copy())
    assert len(pickle.dumps(catalogue)) < 10 * losses.nbytes


def test_joined_years_leave_their_parts_as_they_were():
    rows = np.random.default_rng(0).random((3, 3, 100))
    discounts, given = (0.9, 0.9, 0.7), rows.copy()
    whole = NetYears.joined(NetYears(*x, {}, own) for x, own in zip(given, discounts, strict=True))
    np.testing.assert_allclose([whole.before_annual_terms, whole.claims, whole.loss], rows.sum(0))
    np.testing.assert_allclose(whole.nominal, np.divide(1, discounts) @ rows[:, 1])
    assert np.array_equal(given, rows)


def test_packed_years_lose_nothing_and_are_small():
    rng = np.random.default_rng(0)
    before, layer = rng.random(YEARS), np.maximum(rng.random(YEARS) - 0.95, 0.0)
    claims = before + np.maximum(layer - 0.04, 0.0)
    years = NetYears(before, claims, claims + layer / 3, {"layer": layer}, 0.9)
    packed = PackedYears({"a": years})
    for name in ("before_annual_terms", "claims", "loss", "discount"):
        assert np.array_equal(getattr(packed["a"], name), getattr(years, name))
    assert np.array_equal(NetYears.joined([packed["a"]]).sums["layer"], layer)
    assert packed.nbytes < 1.2 * before.nbytes


def test_years_that_nearly_all_differ_are_packed_too():
    before, share = np.random.default_rng(0).random((2, YEARS))
    share[:10] = 0.0
    packed = PackedYears({"a": NetYears(before, before + share, before, {"share": share}, 1.0)})[
        "a"
    ]
    found = packed.claims, packed.loss, packed.sums["share"]
    assert np.array_equal(found, (before + share, before, share))
