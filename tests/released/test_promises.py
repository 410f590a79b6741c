"""What programs written against the first release rely on: its results."""

import json
import pickle
import re
from pathlib import Path

import pytest
from released import record

HERE = Path(__file__).parent


def differences(before, now, path=""):
    """Yield where a released figure is gone or has moved. New fields are no difference."""
    if isinstance(before, dict) and isinstance(now, dict):
        for key, value in before.items():
            yield from differences(value, now.get(key, "missing"), f"{path}.{key}")
    elif isinstance(before, list) and isinstance(now, list) and len(before) == len(now):
        for place, pair in enumerate(zip(before, now, strict=True)):
            yield from differences(*pair, f"{path}[{place}]")
    elif now != (pytest.approx(before, 1e-6, 1e-7) if isinstance(before, float) else before):
        yield f"{path}: {before} -> {now}"


def released(name):
    return json.loads((HERE / f"{name}.json").read_text())


@pytest.mark.parametrize("name", ["schmitter", "exchange", "reserves", "wisconsin"])
def test_the_examples_give_their_released_results(name, tmp_path, request):
    data = request.getfixturevalue("real_data") if name == "wisconsin" else None
    assert list(differences(released(name), record.solve_example(name, tmp_path, data))) == []


def test_every_released_kind_of_treaty_gives_its_released_results():
    moved = differences(released("treaties"), record.solve_treaties(HERE))
    # The release read these two without the annual terms of the layer.
    corrected = r"layers\[\d\]\.(entry|exhaustion)_period"
    # Its best quotes kept the premium of a stop loss, though they changed the layers beneath it.
    repriced = r"price|premium|fixed_cost|underwriting_result|loss_probability|stop_loss\."
    corrected = re.compile(rf"{corrected}|^\.programmes\.best_quotes.*({repriced})")
    wrong = [x for x in moved if x.startswith(".programmes.by_claim") or not corrected.search(x)]
    assert wrong == []


def test_a_program_in_the_released_words_still_runs():
    from cedent import load_plan, stages
    from cedent.aggregate.simulation import SimulatedClaims
    from cedent.retention.covered_line import CoveredLine
    from cedent.retention.evaluation import Evaluator, Net
    from cedent.retention.frontier import Frontier
    from cedent.retention.optimum import Optimiser
    from cedent.retention.stress import Stress, stressed
    from cedent.retention.targets import Goal, Search

    plan = load_plan(HERE / "treaties.toml")
    model = stages.fit(plan, None)
    account, aim = model.account, stages.optimise(model, full=False).aim
    search = Search(Frontier(Optimiser(account, aim.market.dearer(1.0))), Evaluator(plan, account))
    assert aim.goal == Goal("price", 900e3)
    assert search.meeting(goal=aim.goal).price[0] == pytest.approx(900e3)
    case = pickle.loads(pickle.dumps(Stress("x", "x", account.book, dearer=2.0)))
    assert stressed(case, model, aim=aim).kept_price > 1.5 * 900e3 and case.dearer == 2

    line, terms = account.line("Motor"), plan.programmes["in_force"].lines["Motor"]
    found = Evaluator(plan, account, dearer=1.0).line(line, terms)
    alone = CoveredLine(line, plan.lines["Motor"], account.book.subset(line.members), terms)
    years = alone.through([SimulatedClaims(account.book, 0, 20_000, plan.seed)])
    assert isinstance(found.net, Net) and found.net.plain.mean == alone.net.mean
    assert (years.plain == found.net.years().plain).all()
    assert alone.payouts[0](3e6) == pytest.approx(450e3)


def test_a_setting_on_a_moved_module_reaches_the_code(monkeypatch):
    from cedent.optimise import towers

    monkeypatch.setattr("cedent.retention.towers.DEFAULT_TOP_PERIOD", 500.0)
    assert towers.DEFAULT_TOP_PERIOD == 500
