"""A year such as 2019/20 is the one in which it starts, wherever it comes from."""

import pandas as pd
import pytest
from support import load
from warehouses import plan_for, run_sql, stored

from cedent import stages
from cedent.data.frames import read_frame
from cedent.errors import DataError
from cedent.fit.past.gathering import gather

LABELS = {"1999/00": 1999, "2011-12": 2011, "2019/2020": 2019, "2020 \N{EN DASH} 21": 2020, "2021": 2021}  # fmt: skip
WRONG = ["2019/2021", "2019-12", "2019/19", "19/20", "2020/2019"]


@pytest.fixture
def plan(tmp_path):
    return plan_for(f"sqlite:///{tmp_path / 'own.db'}", tmp_path)


def rows(labels, figure="amount"):
    return pd.DataFrame({"line": "a", "year": list(labels), figure: 7})


@pytest.mark.parametrize(("table", "figure"), [("claims", "amount"), ("portfolio", "exposure")])
def test_in_a_file_and_in_a_frame(plan, tmp_path, table, figure):
    rows(LABELS, figure).to_csv(file := tmp_path / "rows.csv", index=False)
    done = load(plan, table, file)
    assert [x[1] for x in done.totals] == [*LABELS.values()]
    assert "1999/00 is read as 1999" in " ".join(done.notes)
    with pytest.warns(UserWarning, match="1999/00 is read as 1999"):
        assert read_frame(plan, table, rows(LABELS, figure))["year"].to_pylist() == [
            *LABELS.values()
        ]


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_in_an_existing_table(new_database, tmp_path, kind):
    plan = plan_for(
        url := new_database(kind),
        tmp_path,
        "summarise_from = 1\n[lines.a]\nmax_loss = 9\nfit.inflation = 0",
    )
    values = ", ".join(f"('a', '{x}', 7)" for x in LABELS)
    run_sql(url, "CREATE TABLE claims (line TEXT, year CHAR(12), amount REAL)")
    run_sql(url, f"INSERT INTO claims VALUES {values}")
    assert stored(plan, "year") == [(x,) for x in LABELS.values()]
    assert "split_years" in {x.code for x in gather(plan, stages.read(plan)).notices}
    run_sql(url, "INSERT INTO claims VALUES ('a', '2019/2021', 7)")
    with pytest.raises(DataError, match="no valid year"):
        stages.read(plan)


@pytest.mark.parametrize("label", WRONG)
def test_other_spans_and_months_are_no_years(plan, label):
    with pytest.raises(DataError, match="is not a year"):
        read_frame(plan, "claims", rows(["2018/19", label]))
