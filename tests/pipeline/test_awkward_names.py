import csv

import pandas as pd
import pyarrow.dataset as ds
import pytest

from rm_pipeline.settings import Settings
from rm_pipeline.simulation import Market
from tests.support import cli, run_steps, table

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("one run for all the names")]
NAMES = ["../x", "A|B, C", "=1+1", "<b>", "Zürich", "it's", "Null", "007", "a...[*]%41"]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("names") / "it's [a] month=1"
    folder.mkdir()
    market = Market("demo", 1, scale=0.05, stations=len(NAMES))
    rows = market.bookings("2009-03")
    rows["destination"] = rows.destination.astype(str).replace(
        dict(zip(market.stations, NAMES, strict=True))
    )
    rows[rows.destination.isin(NAMES)].to_csv(folder / "<i>.csv", index=False)
    (folder / "names.toml").write_text("horizon = 4\n[choice]\nstation_dummies = ['<b>']")
    cli("run", folder / "<i>.csv", "--out", folder / "out", "--config", folder / "names.toml")
    assert sorted(path.name for path in folder.iterdir()) == ["<i>.csv", "names.toml", "out"]
    return (folder / "out").rename(folder.parent / "out")


def test_hive_readers_give_the_names_back(out):
    assert set(table(out, "fare_summary").station) == set(NAMES)
    by_arrow = ds.dataset(out / "reservations", partitioning="hive").to_table()
    assert set(by_arrow["station"].to_pylist()) == set(NAMES)


def test_the_page_shows_them_as_text(out):
    page = (out / "reports" / "2009-03" / "index.html").read_text(encoding="utf-8")
    assert "<h3>&lt;b&gt;</h3>" in page
    assert "<th>&lt;b&gt;</th>" in page
    assert "&lt;i&gt;.csv" in page


@pytest.mark.parametrize(
    ("name", "source"), [("fares.csv", "fare_summary"), ("price_test.csv", "price_test_plan")]
)
def test_a_spreadsheet_runs_no_formula(out, name, source):
    with (out / "reports" / "2009-03" / name).open(encoding="utf-8") as file:
        stations = {row["station"] for row in csv.DictReader(file)}
    assert stations == set(table(out, source).station) - {"=1+1"} | {"'=1+1"}


def test_a_name_too_long_for_a_folder_stays_whole_in_the_report(tmp_path):
    rows = (
        Market("demo", 1, scale=0.02, stations=1).bookings("2009-03").assign(destination="é" * 300)
    )
    rows.to_csv(tmp_path / "a.csv", index=False)
    run_steps([tmp_path / "a.csv"], tmp_path / "out", Settings(horizon=4))
    assert set(pd.read_csv(tmp_path / "out/reports/2009-03/fares.csv").station) == {"é" * 300}
