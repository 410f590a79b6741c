"""Risk profiles in bands, as insurers write them."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx
from support import QUICK, plan_of

from cedent import Renewal
from cedent.data.database.extraction import extract
from cedent.data.files.reading import FileOptions
from cedent.data.files.risk_profiles import read_portfolio_file
from cedent.data.imports.importing import import_file
from cedent.errors import DataError

SET = {"line": "a", "year": "2025"}
PROFILE = (
    "From,To,Number of risks,Total sum insured,Premium\n"
    "0,500000,901,180200000,270000\n"
    "500001,2000000,83,91300000,110000\n"
    "2000001,,7,35000000,31000\n"
)
TOTALS = [180_200_000, 91_300_000, 35_000_000]


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "a.csv").write_text(text, encoding="utf-8")
        found = read_portfolio_file(tmp_path / "a.csv", FileOptions(constants=SET, **options))
        return found.values.to_pydict() | {"assumed": " ".join(found.assumed)}

    return read


@pytest.mark.parametrize(
    "header",
    [
        "From,To,Number of risks,Total sum insured,Premium",
        "Sum insured (from),Sum insured (to),No. of risks,Sum insured,Gross premium",
        "Band from (EUR),Band to (EUR),Risks,TSI,GWP",
        "VS von,VS bis,Anzahl,Versicherungssumme,Prämie",
    ],
)
@pytest.mark.parametrize("top", ["", "and over", "unlimited"])
def test_bands_with_their_totals(read, header, top):
    rows = PROFILE.partition("\n")[2].replace(",,", f",{top},")
    found = read(f"{header}\n{rows}Total,,991,306500000,411000")
    assert found["sum_insured"] == TOTALS and found["premium"] == [270_000, 110_000, 31_000]
    assert found["exposure"] == found["risks"] == [901, 83, 7]
    assert "number of risks serves" in found["assumed"] and "midpoint" not in found["assumed"]


@pytest.mark.parametrize(
    "bands",
    [
        ("0 - 500,000", "500,000 - 2,000,000", "2,000,000 \u2013 10,000,000"),
        ("up to 500k", "0.5 - 2m", "over 2m to 10m"),
        ("bis 500.000", "über 500.000 bis 2 Mio.", "2.000.000 - 10 Mio. €"),
        ("<= $500k", "<= $2m", "<= $10m"),
        ("0-500'000", "500'000-2m", "> 2m <= 10m"),
    ],
)
def test_labels_and_midpoints(read, bands):
    rows = (f"{band};{risks}" for band, risks in zip(bands, (900, 80, 7), strict=True))
    found = read("\n".join(["Sum insured;Risks", *rows, "Total;987"]))
    assert found["sum_insured"] == [900 * 250e3, 80 * 1.25e6, 7 * 6e6]
    assert "midpoint: row 2, 3, 4" in found["assumed"]


@pytest.mark.parametrize("top", ["over 10m", "10m+", "> 10,000,000", "10 Mio und mehr", "10m -"])
def test_an_open_top_band_needs_its_total_unless_it_is_empty(read, top):
    text = f"Band;Risks;Total sum insured\n0 - 10m;40;\n{top};"
    assert read(text + "2;50000000")["sum_insured"] == [200e6, 50e6]
    assert read(text + "-;")["sum_insured"] == [200e6, 0]
    with pytest.raises(DataError, match=r"row 3, band: 10,000,000 to unlimited is open.*total"):
        read(text + "2;")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("91300000", "91300", "row 3, sum_insured: 91,300 over 83 risks is 1,100 each, outside"),
        ("35000000", "5000000", "row 4, sum_insured"),
        ("180200000", "1802000000", "row 2, sum_insured"),
        ("500001,2000000", "400000,2000000", "row 3, band: .* overlaps .* 500,000"),
        ("500001,2000000", "2000000,500001", "row 3, band: .* ends below its start"),
        ("500001,2000000", "500001,", "row 4, band: .* overlaps"),
        ("500001,2000000", "0,500000", "row 3, band: .* overlaps another"),
        ("500001,2000000", ",", "row 3, band: is empty"),
        ("500001,2000000", "500001,lots", "row 3, band_to: 'lots'"),
        (",83,", ",,", "row 3, risks"),
        (",,7,35000000", ",999999999999,7,", "row 4, band: .* is open"),
        ("From,To", "From (TEUR),To (TEUR)", "--scale band_from=1000"),
    ],
)
def test_a_profile_in_doubt_is_refused(read, old, new, words):
    with pytest.raises(DataError, match=words):
        read(PROFILE.replace(old, new))


def test_a_unit_after_the_upper_end_serves_both_unless_the_first_band_starts_at_1(read):
    assert read("Band,Risks\n0 - 1m,2\n1 - 2m,2")["sum_insured"] == [1e6, 3e6]
    assert read("Band,Risks\n1 - 2m,2\n2 - 5m,2")["sum_insured"] == [3e6, 7e6]
    assert read("Band,Risks\n1 - 2m,2\n2m - 5m,2")["sum_insured"] == [2_000_001, 7e6]


def test_gaps_are_named(read, tmp_path):
    assert "no premium in row 3" in read(PROFILE.replace("110000", ""))["assumed"]
    with pytest.raises(DataError, match="no column 'line', 'year' among From, To,"):
        read_portfolio_file(tmp_path / "a.csv", FileOptions())
    with pytest.raises(DataError, match="no rows"):
        read(PROFILE.partition("\n")[0])


def test_units_and_other_headers(read):
    text = "A,B,N,S\n0,500,901,180.2\n500,2m,83,91.3\n2m,,7,35"
    headers = {"band_from": "A", "band_to": "B", "risks": "N", "sum_insured": "S"}
    found = read(text, headers=headers, scales={"band": 1000, "sum_insured": 1e6})
    assert found["sum_insured"] == TOTALS
    # In a plan that counts in thousands, "2m" is 2,000.
    assert read("Band,Risks\n0 - 2m,3", unit=1000)["sum_insured"] == [3000]


def test_averages_a_stated_exposure_and_bands_by_occupancy(read):
    found = read(
        "Use,From,To,Risks,Average sum insured,Exposure\n"
        "shop,0,100,9,40,8.5\nfarm,0,100,4,70,3.5\nshop,100,,2,500,2"
    )
    assert (found["sum_insured"], found["exposure"]) == ([360, 280, 1000], [8.5, 3.5, 2])
    assert not found["assumed"]


def test_with_no_number_of_risks(read):
    found = read("From,To,Total sum insured\n0,100,5000\n100,500,900")
    assert (found["risks"], found["exposure"]) == ([100, 3], [5000, 900])
    found = read("From,To,Premium\n0,1000000,9000\n1000000,9000000,1000")
    assert np.divide(found["sum_insured"], found["risks"]) == approx([0.5e6, 5e6])
    assert found["sum_insured"][0] == approx(9 * found["sum_insured"][1])
    assert min(found["risks"]) > 1 and found["exposure"] == [9000, 1000]
    assert "placeholders" in found["assumed"]


@pytest.mark.parametrize(
    "text",
    [
        "From,To,Exposure,Sum insured\n2025-01-01,2025-06-30,1,70\n2025-01-01,2025-12-31,1,90",
        "From,To,Exposure,Sum insured\n2024,2025,1,70\n2023,2025,1,90",
        "Band,Exposure,Sum insured\nA,1,70\nB,1,90",
        "Band,Exposure,Sum insured\n0 - 100,1,70\n0 - 100,1,90",
        "Contract,Band,Exposure,Sum insured\nP1,1 - 2,1,70\nP2,1 - 2,1,90",
    ],
)
def test_periods_and_labelled_policies_are_no_profile(read, text):
    found = read(text)
    assert found["sum_insured"] == [70, 90] and "risks" not in found and not found["assumed"]


def test_a_workbook_and_a_dataframe_give_the_results_of_plain_rows(tmp_path):
    text = '[lines.a]\nseverity = { kind = "exposure_curve", c = 3 }\nfrequency.mean = 20\n'
    plan = plan_of(f'{QUICK}\ndata.url = "sqlite:///a.db"\n{text}', tmp_path)
    profile = pd.DataFrame(
        {"From": [0, 5e5, 2e6], "To": [5e5, 2e6, np.inf], "Risks": [901, 83, 7], "TSI": TOTALS}
    )
    book = openpyxl.Workbook()
    for row in (["Risk profile"], list(profile), *profile.replace(np.inf, None).values.tolist()):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    done = import_file(plan, "portfolio", tmp_path / "a.xlsx", FileOptions(constants=SET))
    assert done.totals == [["a", 2025, 3, 991, 306_500_000]] and "serves" in done.notes[-1]
    assert sorted(extract(plan).portfolio.sum_insured, reverse=True) == TOTALS
    plain = pd.DataFrame({"exposure": profile.Risks, "risks": profile.Risks, "sum_insured": TOTALS})
    right = Renewal(plan, portfolio=plain.assign(**SET)).solve().programmes["gross"]
    with pytest.warns(UserWarning, match="number of risks serves"):
        renewal = Renewal(plan, portfolio=profile.assign(**SET))
        assert renewal.solve().programmes["gross"] == right
    assert Renewal(plan).solve().programmes["gross"] == right
