"""The quick ways to draw, sum and keep simulated years give what the plain ways give."""

import numpy as np
import pytest

from cedent.aggregate.simulation import Guide, KeptDraws, SimulatedClaims
from cedent.evaluation.years import NetYears, PackedYears
from cedent.losses.book import Book, Peril, Shock
from cedent.losses.counts import Frequency
from cedent.losses.pareto import pareto

YEARS = 20_001
PERILS = tuple(Peril(Frequency(n, 20), pareto(1.0, 1.5).capped(500)) for n in (0.1, 30, 90))
BOOK = Book(PERILS).with_shocks([Shock((0, 1, 2), 0.3), Shock((1, 2), 0.3)])


@pytest.mark.parametrize("end", [1.0, 0.5, 8 / 81, 1e-7])
def test_the_guide_finds_the_cells_of_a_binary_search(end):
    rng = np.random.default_rng(0)
    edges = np.sort([*rng.random(4000) ** 9, 0.0, end / 2, end / 2, end])
    beside = (np.nextafter(edges, 0), edges, np.nextafter(edges, 1))
    shares = np.concatenate((*beside, rng.uniform(0, end, 100_000)))
    shares = shares[shares <= end]
    assert (Guide(edges, end).cells(shares) == edges.searchsorted(shares, "right")).all()


@pytest.mark.parametrize("member", range(3))
def test_yearly_sums_are_those_of_the_listed_claims(member):
    claims = SimulatedClaims(BOOK, member, YEARS, 1)
    values = np.maximum(claims.amount - [[1.5], [20.0]], 0.0)
    row, year, *_ = claims.one_by_one(values[0] > 0)
    listed = [np.bincount(year, own[row], YEARS) for own in values]
    np.testing.assert_allclose(claims.yearly(values, claims.entering(values[0])), listed)


def test_kept_draws_change_no_year():
    kept = KeptDraws()
    for member in (2, 0, 1, 2):
        fresh, keeping = (SimulatedClaims(BOOK, member, YEARS, 1, x) for x in (None, kept))
        assert (fresh.yearly(fresh.amount[None]) == keeping.yearly(fresh.amount[None])).all()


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
