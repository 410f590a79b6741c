"""The benchmarks still run, on small sizes. No time is judged."""

import importlib
import re
import sys

import pytest
from support import ROOT

pytestmark = pytest.mark.slow


@pytest.fixture
def printed_by(monkeypatch, capsys):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")

    def run(name, **sizes):
        module = importlib.import_module(name)
        for key, value in sizes.items():
            monkeypatch.setattr(module, key, value)
        module.main()
        return capsys.readouterr().out

    return run


def test_the_frontier_is_no_worse_than_slsqp(printed_by):
    least = re.search(r"higher by (\S+) to", printed_by("frontier", LINES=(5,)))[1]
    assert float(least) > -1e-9


def test_scaling(printed_by):
    printed = printed_by("scaling", SMALL_CLAIMS=(1000,), CONTRACTS=(50,), DEMO_RESAMPLES=2)
    assert all(f"{row} | " in printed for row in ("1,000 small", "the demo", "| 50"))


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak memory as Linux gives it")
def test_volume(printed_by):
    assert "| sqlite | 50,000 | " in printed_by("volume", COUNTS=(50_000,), READINGS=1)


def test_no_warning_cries_wolf(printed_by):
    printed = printed_by("false_alarms", BOOKS=30)
    rows = re.findall(r"^\| `(\w+)` \|.* (\S+) \|$", printed, re.MULTILINE)
    # One in a hundred may be refused, and this is two standard errors more.
    assert float(re.search(r"^\| refused \|.* (\S+) \|$", printed, re.MULTILINE)[1]) < 2.4
    # One in twenty, and two standard errors of that in 210 books.
    assert rows and {code for code, rate in rows if float(rate) > 8} == set()


def test_random_layers_agree_with_the_plain_transform(printed_by):
    worst = re.findall(r"(\de[-+]\d+) \|$", printed_by("accuracy", BOOKS=40), re.MULTILINE)
    assert len(worst) == 8
    assert max(map(float, worst)) < 1e-3


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak memory as Linux gives it")
def test_the_search_is_as_good_as_differential_evolution(printed_by):
    printed = printed_by("search", LINES=(5,), OFFERS=(3,), YEARS=5000, GENERATIONS=30)
    ours, theirs = (int(x.replace(",", "")) for x in re.findall(r"\| (4,[\d,]{7}) \|", printed))
    assert "| 5 | " in printed and ours <= theirs


def test_the_predictive_1_in_200_is_one(printed_by):
    printed = printed_by("calibration", BOOKS=24)
    point, *ours = re.search(
        r"^\| all \| \d+ \| (\S+) → (\S+) .*? \| .*? → (\S+) \| .*? → (\S+) \| .*? → (\S+) \|",
        printed,
        re.M,
    ).groups()
    net, gross, value_at_risk, layer = map(float, ours)
    assert float(point) > 1.2 and 0.3 < net < 0.8 and 0.3 < gross < 0.8
    assert value_at_risk < 1.2 and layer < 2


def test_the_advice_comes_true(printed_by):
    advice = importlib.import_module("advice")
    printed = printed_by("advice", BOOKS=30, MARKETS={"knowing": advice.MARKETS["knowing"]})
    figures = re.search(r"\| (\S+) ± \S+ of (\S+) \| (\S+) \| (\d+)% ", printed).groups()
    realised, possible, cost_ratio, harmed = (float(x.replace(",", "")) for x in figures)
    # Each is about two standard errors of 30 books from its figure in docs/benchmarks.md.
    assert realised > 0.3 * possible and 0.65 < cost_ratio < 1.1 and harmed <= 10


def test_the_back_tests_on_public_data(printed_by, real_data, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["backtests.py", str(real_data)])
    last = printed_by("backtests").splitlines()[-1]
    (_, years), (point, ours), *_ = (map(int, x) for x in re.findall(r"(\d+) → (\d+)", last))
    # One in ten is sound, and this is two standard errors more.
    assert years > 60 and ours < point and ours / years < 0.17


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak memory as Linux gives it")
def test_compressed_tables_are_within_a_thousandth(printed_by):
    errors = re.findall(r"(\S+) %", printed_by("cat_tables", ROWS=(20_000,), YEARS=(2000,)))
    assert len(errors) == 2 and max(map(float, errors)) < 0.1


def test_only_the_histories_cost_a_layer_rightly(printed_by):
    rows = re.findall(r"^\| [a-z ]+ \| (\S+) ± (\S+) %", printed_by("development", BOOKS=20), re.M)
    undeveloped, by_means, developed = (float(gap) / float(error) for gap, error in rows)
    assert undeveloped < by_means < -3 and abs(developed) < 2.5


def test_what_if(monkeypatch, capsys, tmp_path):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    what_if = importlib.import_module("what_if")
    monkeypatch.setattr(what_if, "CHANGES", 2)
    what_if.changed_programmes(tmp_path)
    assert capsys.readouterr().out.count("| in force: ") == 3
