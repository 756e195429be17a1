import json
import re
import shutil
from pathlib import Path
from urllib.parse import unquote

import pandas as pd
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rm_pipeline.bookings.archive.catalog import Catalog
from rm_pipeline.bookings.tables import RESERVATIONS
from rm_pipeline.errors import InputError
from rm_pipeline.storage.parquet import read_frame
from rm_pipeline.storage.partitions import Partition, station_key
from rm_pipeline.storage.published import offers
from rm_pipeline.storage.store import FORMAT_VERSION, Store
from tests.support import ROOT, cli, price_steps, run_steps, summary, table, write_extract

RELEASED = ROOT / "tests" / "data" / "format-1"
INTERNAL = {
    *("sales_cells", "cancellation_cells", "price_test_evidence", "price_test_changes"),
    *("demand_curve", "response_draws", "gain_draws", "report"),
    *("month_curve", "month_evidence", "posted_fares", "usual_fares", "control_sums"),
    *("line_trials", "line_posted", "line_sums", "line_model"),
}


@given(st.text(min_size=1, max_size=16) | st.sampled_from(["..", "a...b", "NULL", "%41"]))
def test_a_key_gives_the_name_back_and_holds_no_harmful_sign(name):
    key = station_key(name)
    assert unquote(key) == name
    assert not set(key) & set("/\\|,[]*?:=<>\"'\n\0")
    assert ".." not in key


def test_long_names_stay_apart_and_fit_a_folder():
    keys = {station_key("é/" * 200 + end) for end in "ab"}
    assert len(keys) == 2
    assert all(len(key.encode()) <= 200 for key in keys)


def test_the_folder_is_stamped_and_a_newer_one_is_refused_untouched(tmp_path):
    with Store(tmp_path).lock():
        assert f'"format_version": {FORMAT_VERSION}' in (tmp_path / "format.json").read_text()
    (tmp_path / "format.json").write_text('{"format_version": 99}')
    with pytest.raises(InputError, match=r"format version 99.*Upgrade"), Store(tmp_path).lock():
        pass
    assert "99" in (tmp_path / "format.json").read_text()


def test_only_the_outermost_lock_clears_what_a_killed_run_left(tmp_path):
    store = Store(tmp_path)
    store.scratch.mkdir(parents=True)
    (store.scratch / "left").touch()
    with store.lock(), store.staging() as staging, Store(tmp_path).lock():
        assert list(store.scratch.iterdir()) == [staging]


@pytest.fixture(scope="module")
def upgraded(tmp_path_factory):
    """The released folder, after today's code has added a month to it."""
    folder = tmp_path_factory.mktemp("upgrade")
    out = shutil.copytree(RELEASED, folder / "out")
    april = [("", "WAS", "NYP", "business", "2009-04-01", "2009-04-20", 100)]
    run_steps([write_extract(folder / "april.csv", april)], out)
    return out


def test_a_stored_folder_of_format_1_opens_whole_without_its_extracts(upgraded):
    rows = table(upgraded, "reservations").query("month == '2009-03'")
    assert rows.groupby("station").fare.sum().to_dict() == {"BOS": 408, "NYP": 1121.5, "PHL": 368}
    assert summary(upgraded, "2009-03")["rows"]["removed"]["superseded"] == 2


def test_its_fares_are_kept_as_published_and_its_bookings_can_be_corrected(upgraded, tmp_path):
    assert Store(upgraded).check_format() == FORMAT_VERSION
    first = offers(Store(upgraded), "2009-03", "fares.csv")[0]
    assert first.path.read_bytes() == (RELEASED / "reports/2009-03/fares.csv").read_bytes()
    record = json.loads(first.path.with_name("offered-1.json").read_text())
    assert record["fingerprint"] == summary(RELEASED, "2009-03")["provenance"]["fingerprint"]

    out, before = shutil.copytree(upgraded, tmp_path / "out"), table(upgraded, "reservations")
    row = before.iloc[0]
    fix = (
        row.reservation_id,
        "WAS",
        row.station,
        "business",
        *(f"{day:%F}" for day in (row.reservation_date, row.departure_date)),
        row.fare + 7,
    )
    early = write_extract(tmp_path / "0-fix.csv", [fix])
    run_steps([early], out, until="reservations")
    assert table(out, "reservations").fare.sum() == before.fare.sum()
    (warning,) = Catalog.load(Store(out)).warnings
    assert re.match(r"0-fix\.csv .* arrived after \d\.csv .* comes before it by name", warning)

    run_steps([early.rename(tmp_path / "fix.csv")], out, until="reservations")
    assert table(out, "reservations").fare.sum() == before.fare.sum() + 7


@pytest.mark.parametrize(
    "failing", ["fares.csv", "archive.spare.json", "format.json", "months.json"]
)
def test_a_migration_that_is_cut_short_starts_again(tmp_path, monkeypatch, failing):
    out, replace = shutil.copytree(RELEASED, tmp_path / "out"), Path.replace

    def cut_short(self, target):
        if target.name == failing:
            raise KeyboardInterrupt
        return replace(self, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", cut_short)
        run_steps([], out)
    run_steps([], out, until="reservations")
    before = table(RELEASED, "reservations")
    assert table(out, "reservations")[before.columns].equals(before)
    assert len(offers(Store(out), "2009-03", "fares.csv")) == 1


def test_a_month_that_format_1_had_replaced_stays_replaced(tmp_path):
    """One file held March and April, and a later run made March from another file alone."""
    out = shutil.copytree(RELEASED.with_name("format-1-replaced"), tmp_path / "out")
    before = table(out, "reservations")
    run_steps([], out, until="reservations")
    assert table(out, "reservations")[before.columns].equals(before)
    assert before.groupby("month").fare.sum().to_dict() == {"2009-03": 70, "2009-04": 200}


def test_partitions_of_two_releases_are_read_together(upgraded):
    old, new = Partition("2009-03", "NYP"), Partition("2009-04", "NYP")
    files = {old: Store(RELEASED).table_file("reservations", old)}
    assert list(read_frame(files, RESERVATIONS))[2:] == RESERVATIONS.names
    files[new] = Store(upgraded).table_file("reservations", new)
    assert read_frame(files, RESERVATIONS).groupby("month").party_size.count().tolist() == [0, 1]


def test_status_reads_a_folder_of_format_1_and_leaves_it_so(tmp_path):
    out = shutil.copytree(RELEASED, tmp_path / "out")
    before = {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}
    printed = cli("status", "--out", out).stdout
    assert re.search(r"1\.csv .* 16 .*archived", printed)
    assert "made by rm-pipeline 1.0.0+" in printed
    assert {path: path.read_bytes() for path in out.rglob("*") if path.is_file()} == before


def assert_columns_are_kept(released, out, month):
    tables = list(released.glob(f"*/month={month}/station=NYP/data.parquet"))
    assert {"fare_summary", "backtest"} <= {path.parts[-4] for path in tables}
    for path in tables:
        if path.parts[-4] not in INTERNAL:
            now = pq.read_schema(out / path.relative_to(released))
            assert set(pq.read_schema(path)) <= set(now), path
    for path in released.glob("reports/**/*.csv"):
        then, now = (pd.read_csv(folder / path.relative_to(released)) for folder in (released, out))
        assert list(then) == list(now)[: then.shape[1]]
    for path in released.glob("reports/**/summary.json"):
        texts = ((folder / path.relative_to(released)).read_bytes() for folder in (released, out))
        then, now = (pd.json_normalize(json.loads(text)) for text in texts)
        assert set(then) <= set(now)


def test_released_tables_and_report_files_keep_their_columns(upgraded):
    assert_columns_are_kept(RELEASED, upgraded, "2009-03")


@pytest.mark.slow
def test_a_stored_folder_of_format_2_opens_whole_and_prices_its_line_again(tmp_path):
    released = RELEASED.with_name("format-2")
    out = shutil.copytree(released, tmp_path / "out")
    options = ["--out", out, "--config", out / "line.toml"]
    cli("run", *options)
    cli("reprice", *options, "--as-of", "2009-02-02")
    for name in "raw_bookings", "reservations":
        before = table(released, name)
        assert len(before) > 100
        assert table(out, name)[before.columns].equals(before)
    for path in released.glob("published/**/*.*"):
        assert (out / path.relative_to(released)).read_bytes() == path.read_bytes()
    assert summary(out, "nightly/2009-02-02")["changed"] is not None
    assert_columns_are_kept(released, out, "2009-01")


def test_a_folder_of_format_2_prices_its_next_night_and_keeps_its_control_group(tmp_path):
    """Its extracts are archived. With no control group asked for, only the open sale has one."""
    out = shutil.copytree(RELEASED.with_name("format-2"), tmp_path / "out")
    with (out / "line.toml").open("a") as file:
        file.write("\n[loop]\ncontrol_pct = 0\n[operations]\nout = '.'\n")
    offers = price_steps(out / "line.toml", "2009-02-03").offers
    control = offers[offers.why_usual == "control"]
    assert set(control.departure_date.astype(str)) == {"2009-02-04"}
    assert list(control.control_pct) == [25, 25] and offers.fare.count()

    assert json.loads((out / "format.json").read_bytes()) == {"format_version": 3}
    assert not (out / "line_posted").exists()
    assert [path.name for path in out.glob("line_model/*/*")] == ["data.parquet"]
    stored = pd.read_parquet(out / "nightly_offers").query("night == '2009-02-02'")
    released = pd.read_csv(out / "reports/nightly/2009-02-02/offers.csv")
    assert stored.fare.tolist() == pytest.approx(released.fare.tolist(), nan_ok=True)
    assert stored.train.tolist() == released.train.astype(str).tolist()
