"""Catastrophe models' tables as their platforms write them, and each trap in them."""

import numpy as np
import pandas as pd
import pytest
from catastrophes import EIGHT

from cedent.data.catastrophes import rows as cat_rows
from cedent.data.catastrophes.tables import read_event_table, read_year_table
from cedent.errors import DataError
from cedent.plan.losses import EventTable, YearTable

RMS = pd.DataFrame(
    {
        "EVENTID": EIGHT.id,
        "RATE": EIGHT.rate,
        "PERSPVALUE": EIGHT["mean"],
        "STDDEVI": 0.25 * EIGHT.sd,
        "STDDEVC": 0.75 * EIGHT.sd,
        "EXPVALUE": EIGHT.exp,
    }
)
ORD = EIGHT.set_axis(["EventId", "EventRate", "MeanLoss", "SDLoss", "MaxLoss"], axis=1)
ELTR = RMS.set_axis(["id", "rate", "mean", "sdevi", "sdevc", "exp"], axis=1)
MOODYS = RMS.set_axis(
    ["eventId", "rate", "positionValue", "stdDevI", "stdDevC", "expValue"], axis=1
).assign(perspectiveCode="GR", sourceId=1, oepWUC=0.01)
ORD_APART = RMS.set_axis(
    ["EventId", "EventRate", "MeanLoss", "SDLossInd", "SDLossCor", "MaxLoss"], axis=1
)
TOUCHSTONE = EIGHT.set_axis(
    ["Event", "Rate", "Gross Mean Loss", "Gross SD", "Gross Max Loss"], axis=1
).assign(**{"Ground Up Mean Loss": 2 * EIGHT["mean"]})
BY_CV = EIGHT.drop(columns="sd").assign(CV=EIGHT.sd / EIGHT["mean"])
SPLT = """Period,PeriodWeight,EventId,SummaryId,SampleId,Loss
1,0.25,7,1,-4,99
1,0.25,7,1,-1,15
1,0.25,7,1,1,10
1,0.25,7,2,1,1
1,0.25,7,1,2,20
3,0.25,8,2,2,5
"""


@pytest.fixture
def read(tmp_path):
    def read(table, years=False, /, **keys):
        path = tmp_path / "table.csv"
        path.write_text(table if isinstance(table, str) else table.to_csv(index=False))
        if years:
            return read_year_table(YearTable(kind="year_table", file=path, **keys))
        return read_event_table(EventTable(kind="event_table", file=path, **keys))

    return read


def assert_eight(table, factor=1.0):
    expected = EIGHT[["rate", "mean", "sd", "exp"]].to_numpy().T * [[1], *[[factor]] * 3]
    np.testing.assert_allclose(table.events, expected)


def codes(table):
    return [notice.code for notice in table.notices]


@pytest.mark.parametrize("layout", [RMS, ORD, ELTR, MOODYS, ORD_APART, TOUCHSTONE, BY_CV])
@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet"])
def test_each_layout_is_read_from_each_format(tmp_path, layout, ending):
    path = tmp_path / f"table.{ending}"
    getattr(layout, f"to_{ending.replace('xlsx', 'excel')}")(path, index=False)
    table = read_event_table(EventTable(kind="event_table", file=path))
    assert_eight(table)
    assert codes(table) == []


def test_other_headers_are_mapped_and_amounts_scaled(read):
    table = RMS.set_axis(["Nr", "Häufigkeit", "Schaden", "a", "b", "Summe VS"], axis=1)
    columns = {"event_id": "Nr", "rate": "Häufigkeit", "mean": "Schaden"}
    assert_eight(
        read(table, columns=columns | {"sd": "a+b", "max_loss": "Summe VS"}, scale=1.1), 1.1
    )


def test_rates_in_scientific_notation(read):
    assert read("rate,loss\n1.5E-05,100\n2e-3,2.5e+06\n").events.rate.tolist() == [1.5e-5, 2e-3]


def test_perspectives_must_be_picked(read):
    both = pd.concat([RMS.assign(PERSPCODE="GR"), RMS.assign(PERSPCODE="GU", PERSPVALUE=1500)])
    with pytest.raises(DataError, match=r'each PERSPCODE: GR, GU.*where = { PERSPCODE = "GR" }'):
        read(both)
    assert_eight(read(both, where={"perspcode": "gr"}))
    assert (read(both, where={"PERSPCODE": "GU"}).events.mean == 1500).all()
    with pytest.raises(DataError, match=r"no row has PERSPCODE = 'RL'\. It has GR, GU"):
        read(both, where={"PERSPCODE": "RL"})


@pytest.mark.parametrize("slip", ["GR.", "", "<b>GR</b>"])
def test_a_slip_in_a_picked_column_loses_no_row(read, slip):
    with pytest.raises(DataError, match="where: some rows have PERSPCODE"):
        read(RMS.assign(PERSPCODE=[slip, *["GR"] * 7]), where={"PERSPCODE": "GR"})


def test_summaries_are_parts_of_one_book(read):
    amounts = ["MeanLoss", "SDLoss", "MaxLoss"]
    parts = [ORD.assign(SummaryId=n, **ORD[amounts] * x) for n, x in ((1, 0.25), (2, 0.75))]
    table = read(pd.concat(parts))
    assert_eight(table)
    assert codes(table) == []
    assert_eight(read(pd.concat(parts), where={"SummaryId": 2}), 0.75)
    with pytest.raises(DataError, match="lists an event again in 8 rows"):
        read(pd.concat(parts).drop(columns="SummaryId"))


def test_a_spread_beyond_any_beta_is_capped_and_counted(read):
    table = read("rate,mean,sd,exp\n0.1,50,60,100\n0.1,100,5,100\n0.1,50,10,100\n")
    assert table.events.mean.tolist() == [50, 100, 50]
    assert table.events.sd == pytest.approx([49.75, 0, 10], abs=0.01)
    assert "has 2 events, with 75.0% of the expected loss" in table.notices[0].message


@pytest.mark.parametrize(
    ("table", "code"),
    [
        (EIGHT.assign(Landfall="x", Gust=EIGHT.id * 1.5), "table_read"),
        (EIGHT[["rate", "mean"]].assign(Landfall="x", SourceNo=3), "table_read"),
        (EIGHT.drop(columns="exp"), "table_read"),
        (ORD.assign(SDLoss=0), "table_spread_missing"),
    ],
)
def test_no_column_is_lost_in_silence(read, table, code):
    assert codes(read(table)) == [code]


@pytest.mark.parametrize(
    ("column", "name", "header"),
    [("sd", "sd", "Sigma"), ("sd", "sd", "Écart"), ("sd", "sd", "x"), ("exp", "max_loss", "PML")],
)
def test_an_unknown_column_of_figures_may_be_the_one_that_is_lacking(read, column, name, header):
    table = EIGHT.rename(columns={column: header})
    with pytest.raises(DataError, match=f'columns = {{ {name} = "{header}" }}'):
        read(table)
    assert_eight(read(table, columns={name: header}))
    assert read(table, columns={name: ""}).events.mean.tolist() == EIGHT["mean"].tolist()


def test_all_problems_of_a_table_come_in_one_message(read):
    with pytest.raises(DataError, match=r'(?s)PERSPCODE = "RL".*sd_correlated.*an event again'):
        read(pd.concat([RMS, RMS]).drop(columns="STDDEVC").assign(PERSPCODE="RL"))


@pytest.mark.parametrize(
    ("header", "value"),
    [
        *(("PERSPCODE", x) for x in ("RL", "rp", "RC", "WX", "GU", "QS")),
        ("perspectiveCode", "RL"),
        ("Sicht", "Netto"),
        ("Basis", "Ground Up"),
        ("SampleType", "1"),
        ("CatalogTypeCode", "HIST"),
    ],
)
def test_other_losses_than_the_gross_must_be_asked_for(read, header, value):
    with pytest.raises(DataError, match=f"where = {{ {header} = "):
        read(RMS.assign(**{header: value}))
    assert_eight(read(RMS.assign(**{header: value}), where={header: value}))


@pytest.mark.parametrize("header", ["GroundUpLoss", "Loss (net of reinsurance)", "Loss [GU]"])
def test_a_header_that_is_not_gross_must_be_named(read, header):
    table = EIGHT.rename(columns={"mean": header})
    with pytest.raises(DataError, match=r"columns = \{ loss = "):
        read(table)
    assert_eight(read(table, columns={"loss": header}))


@pytest.mark.parametrize("years", [300_000, 700_000, 30_000])
def test_rounded_rates_are_refused_until_a_key_restores_them(read, years):
    times = 1 + np.arange(100) % 3 // 2
    table = pd.DataFrame({"rate": [f"{x / years:.6f}" for x in times], "loss": 1e6 + times})
    table = table if years > 1e5 else table[times == 1]
    with pytest.raises(DataError, match=r"so few digits.*years"):
        read(table)
    np.testing.assert_allclose(read(table, years=years).events.rate, times[table.index] / years)
    with pytest.raises(DataError, match="no whole number of events"):
        read(table, years=years // 7)


@pytest.mark.parametrize("rate", [1e-5, 2.5e-5, 3e-4, 1 / 300_000, np.geomspace(1e-6, 1e-2, 100)])
def test_rates_that_are_exact_or_fine_enough(read, rate):
    table = pd.DataFrame({"loss": np.linspace(1e6, 9e6, 100), "rate": rate})
    np.testing.assert_allclose(read(table).events.rate, table.rate)


def simulation(years=300, seed=1):
    rng = np.random.default_rng(seed)
    year = np.repeat(np.arange(1, years + 1), rng.poisson(1.5, years))
    loss = rng.lognormal(12, 1, len(year)).round()
    return pd.DataFrame({"Year": year, "EventId": 1 + np.arange(len(year)), "Loss": loss})


@pytest.mark.parametrize("name", ["Total", "SUMME", "Year total", "All events", "Yhteensä", 0, ""])
@pytest.mark.parametrize("order", ["below", "above", "at the end"])
def test_a_years_totals_are_left_out(read, name, order):
    rows = simulation()
    totals = rows.groupby("Year", as_index=False).Loss.sum().assign(EventId=name)
    table = pd.concat([totals, rows] if order == "above" else [rows, totals])
    table = table if order == "at the end" else table.sort_values("Year", kind="stable")
    found = read(table, True, years=300)
    assert found.events.loss.tolist() == rows.Loss.tolist()
    assert "rows of totals" in found.notices[0].message


def test_totals_in_a_table_with_no_ids_or_with_one_year(read):
    rows = simulation().drop(columns="EventId")
    table = pd.concat([rows, rows.groupby("Year", as_index=False).Loss.sum()])
    assert read(table, True, years=300).events.loss.tolist() == rows.Loss.tolist()
    text = "Year,EventId,Loss\n1,1,1010\n1,2,2020\n1,Total,3030\n"
    assert read(text, True, years=1).events.loss.tolist() == [1010, 2020]
    with pytest.raises(DataError, match="row 4 is marked as a total, but is not the sum"):
        read(text.replace("3030", "5000") + "2,3,7\n", True, years=2)


@pytest.mark.parametrize(
    ("header", "whole"), [("Deckung", "x"), ("LOB", "All"), ("Peril", "a+b"), ("Region", "Europa")]
)
@pytest.mark.parametrize("has_years", [True, False])
def test_an_events_parts_and_their_total_are_not_added_up(read, header, whole, has_years):
    rows, keys = simulation(), {"years": 300}
    if not has_years:
        rows, keys = rows.drop(columns="Year").assign(rate=0.01), {}
    first = (rows.Loss * np.random.default_rng(2).random(len(rows))).round()
    parts = {whole: rows.Loss, "a": first, "b": rows.Loss - first}
    table = pd.concat([rows.assign(Loss=x, **{header: name}) for name, x in parts.items()])
    with pytest.raises(DataError, match=f"where = {{ {header} = "):
        read(table, has_years, **keys)
    with pytest.raises(DataError, match="look like the total"):
        read(table, has_years, columns={"part": header}, **keys)
    for own, picking in (
        (table, {"where": {header: whole}}),
        (table, {"where": {header: ["a", "b"]}}),
        (table[table[header] != whole], {"columns": {"part": header}}),
    ):
        events = read(own, has_years, **keys, **picking).events
        assert sorted(events.loss if has_years else events.mean) == sorted(rows.Loss)


def test_versions_of_a_table_with_no_ids(read):
    rows = simulation().drop(columns="EventId")
    table = pd.concat([rows.assign(Stat="mean"), rows.assign(Stat="p90", Loss=2 * rows.Loss)])
    with pytest.raises(DataError, match="same events for each Stat"):
        read(table, True, years=300)


@pytest.mark.parametrize(("years", "told"), [(800_000, False), (1_000_000, True), (96_000, False)])
def test_a_rounded_weight_tells_the_years_only_if_they_bear_it_out(read, years, told):
    table = pd.DataFrame({"Period": np.linspace(7, years - 9, 999).round(), "Loss": 5})
    table["PeriodWeight"] = f"{1 / years:.6f}"
    assert read(table, True, years=years).years == years
    if told:
        assert read(table, True).years == years
    else:
        with pytest.raises(DataError, match="State years"):
            read(table, True)


def test_a_column_that_no_figure_rests_on_may_hold_anything(read):
    rows = simulation()
    for unused in ({"SDLoss": "-nan", "MaxLoss": "?"}, {"SampleId": 1, "SDLoss": "?"}):
        table = read(rows.assign(**unused), True, years=300)
        assert (table.events.loss.tolist(), codes(table)) == (rows.Loss.tolist(), [])
    assert_eight(read(RMS.assign(SDLoss="?")))


def test_a_mapping_hides_no_other_column(read):
    assert codes(read(EIGHT.assign(Other=1), columns={"loss": "mean"})) == ["table_read"]
    assert codes(read(EIGHT, columns={"sd": ""})) == []


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pd.concat([RMS, RMS.assign(RATE=0.5)]), "the event '1' has two rates, 0.1 and in row 10"),
        (ORD.assign(EventRate="nan"), 'nan in every row.*kind = "year_table"'),
        (ORD.assign(EventRate=[0.1] * 7 + ["nan"]), "row 9, rate"),
        (ORD.assign(SampleType=[1, 2] * 4), r"1 is analytical.*where = { SampleType = 2 }"),
        (ORD.assign(MaxLoss=400), "mean loss exceeds the largest loss, MaxLoss; first in row 2"),
        (ORD.assign(mean=1), "could each be loss"),
        (ORD.assign(MeanLoss=0), "no event with a rate and a loss"),
        (ORD.assign(SDLoss=-1), "row 2, sd: '-1' is negative"),
        (SPLT, 'It has a year, so write kind = "year_table"'),
    ],
)
def test_event_tables_that_are_refused(read, table, message):
    with pytest.raises(DataError, match=f"(?s)^table.csv: .*{message}"):
        read(table)


def test_a_year_is_a_period_with_a_sample(read):
    table = read(SPLT, True)
    assert (table.years, table.samples, codes(table)) == (4, 2, [])
    found = table.events[["year", "sample", "loss"]].to_numpy().tolist()
    assert found == [[1, 1, 11], [1, 2, 20], [3, 2, 5]]
    means = read(SPLT, True, where={"SampleId": -1})
    assert (means.samples, means.events.loss.tolist()) == (1, [15])
    assert codes(means) == ["table_spread_missing"]


def test_verisk_gross_losses_in_the_order_of_their_days(read):
    text = "YearID,EventID,Day,GroundUpLoss,GrossLoss\n2,5,200,9,8\n2,6,10,7,6\n2,5,300,5,4\n"
    table = read(text, True, years=10)
    assert (table.events.loss.tolist(), codes(table)) == ([6, 8, 4], [])
    assert table.events.time.is_monotonic_increasing


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        ("YearID,GrossLoss\n2,5\n", {}, "years with no loss are not listed.*State years"),
        ("YearID,GrossLoss\n1,5\n20,5\n", {"years": 10}, "run from 1 to 20, but years is 10"),
        (SPLT, {"years": 8}, "weights of 0.25 are those of 4 years, but years is 8"),
        (SPLT.replace("0.25", "0.000033"), {}, "State years"),
        (SPLT.replace("3,0.25", "3,0.5"), {}, "unlike weights"),
        (SPLT, {"samples": 1}, "has 2 samples, but samples is 1"),
        (SPLT.replace(",2,20", ",9,20"), {}, "numbered up to 9.*state samples"),
        (SPLT, {"years": 10**6, "samples": 2}, "2,000,000 years.*at most 1,000,000"),
        (RMS, {}, 'It has a rate, so write kind = "event_table"'),
    ],
)
def test_year_tables_that_are_refused(read, table, keys, message):
    with pytest.raises(DataError, match=message):
        read(table, True, **keys)


def test_a_year_table_that_is_cut_off_is_asked_about(read):
    table = read(pd.DataFrame({"YearID": range(1, 101), "GrossLoss": 5}), True, years=1000)
    assert [(x.code, x.confirm) for x in table.notices] == [
        ("table_years_in_doubt", "the other years have no loss")
    ]


def test_too_many_rows_are_refused_before_they_are_read(read, monkeypatch):
    monkeypatch.setattr(cat_rows, "MOST_ROWS", 100)
    with pytest.raises(DataError, match="more than 100 rows"):
        read('rate,loss\n"unreadable' + "0.1,5\n" * 200)


@pytest.mark.parametrize("header", ["LOB", "Peril", "PerilCode", "RegionId"])
def test_the_wind_and_the_surge_of_one_event_are_added_up(read, header):
    table = f"Year,EventId,{header},Loss\n1,7,wind,10\n1,7,surge,5\n2,8,wind,3\n"
    assert read(table, True, years=2).events.loss.tolist() == [15, 3]


def test_without_ids_the_rows_of_several_perils_are_events_of_their_own(read):
    assert len(read("Year,Peril,Loss\n1,wind,10\n1,quake,5\n", True, years=2).events) == 2


def test_a_year_table_of_few_events_that_is_listed_twice(read):
    rng = np.random.default_rng(1)
    rows = pd.DataFrame({"Year": rng.integers(1, 1001, 2000), "EventId": rng.integers(0, 50, 2000)})
    rows["Loss"] = 1.0 + rows.EventId
    assert not read(rows, True, years=1000).notices
    with pytest.raises(DataError, match="lists an event again"):
        read(pd.concat([rows, rows]), True, years=1000)


def test_a_standard_deviation_that_the_plan_names_wins(read):
    found = read(RMS.assign(Tot=EIGHT.sd / 2), columns={"sd": "Tot"})
    np.testing.assert_allclose(found.events.sd, EIGHT.sd / 2)


@pytest.mark.parametrize(
    ("header", "cells"),
    [("event", ["storm"] * 2), ("id", [1, None]), ("loss type", ["wind", "flood"])],
)
def test_a_plain_table_may_label_its_rows(read, header, cells):
    found = read(pd.DataFrame({header: cells, "rate": [0.1, 0.01], "loss": [1e6, 9e6]})).events
    assert found.rate @ found.mean == pytest.approx(190_000)
