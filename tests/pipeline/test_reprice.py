"""`rm-pipeline reprice`, as an operator runs it."""

import json
import re
import shutil
from datetime import datetime
from types import SimpleNamespace

import dagster as dg
import pandas as pd
import pytest
import requests

from rm_pipeline.common.days import as_date
from rm_pipeline.orchestration.build import build_definitions
from rm_pipeline.orchestration.resource import Pipeline
from rm_pipeline.pipeline.nights import live_nights
from rm_pipeline.simulation.line.files import write_line, write_sales
from rm_pipeline.simulation.line.market import LineMarket
from rm_pipeline.storage.store import Store
from testbed.line_loop import history
from tests.orchestration.server import missing_in_the_ui, serving
from tests.orchestration.test_backfills import LAUNCHED, finished
from tests.pipeline.workers.test_cluster import dask
from tests.support import cli, free_port, summary, table

pytestmark = pytest.mark.xdist_group("reprice")
MARKET, FIRST, SECOND = LineMarket("mixed", 0, 4, 4, 60), "2009-02-01", "2009-02-02"
FILES = ["offers.csv", "bid_prices.csv", "index.html", "summary.json"]


def reprice(folder, night=SECOND, *more, status=0):
    options = ["--out", folder / "out", "--config", folder / "line.toml", "--as-of", night, *more]
    return cli("reprice", folder / "simulated_extracts", *options, status=status)


def file(folder, name="offers.csv", night=SECOND):
    return folder / "out/reports/nightly" / night / name


def offers(folder, night=SECOND):
    return pd.read_csv(
        file(folder, night=night), parse_dates=["departure_date"], dtype={"train": str}
    )


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    """Two nights. The first's extract is archived, and later sales have not landed."""
    folder, selling, first = tmp_path_factory.mktemp("line"), history(MARKET, 1), 0
    edit(write_line(MARKET, folder, "out"), "[operations]", "[operations]\nprocesses = 1")
    for _ in range(2):
        shutil.rmtree(folder / "simulated_extracts", ignore_errors=True)
        landed = write_sales(selling, first, folder / "simulated_extracts")
        printed = reprice(folder, night := str(as_date(first := selling.today)))
        selling.load(offers(folder, night))
        selling.sell()
    selling.sell(2)
    later = write_sales(selling, first, folder / "later")
    return SimpleNamespace(
        folder=folder, printed=printed, landed=landed.name, later=later, selling=selling
    )


@pytest.fixture
def folder(played, tmp_path):
    return shutil.copytree(played.folder, tmp_path / "line")


def test_every_trip_on_sale_gets_one_of_its_price_points(played):
    rows, dates = offers(played.folder), pd.date_range(SECOND, periods=31)
    assert sorted(set(rows.departure_date)) == list(dates)
    assert len(rows) == MARKET.serves[dates.day_of_week].sum()
    assert not rows.duplicated(["departure_date", "train", "origin", "destination"]).any()
    priced = rows.dropna(subset="fare")
    assert len(priced.merge(MARKET.price_points())) == len(priced) > 0.8 * len(rows)
    assert rows.fare[(rows.arm == "usual") | (rows.seats_left == 0)].isna().all()
    assert (priced.fare > priced.bid_price).all()
    assert played.printed.stdout.splitlines()[-1] == f"Page: {file(played.folder, 'index.html')}"
    assert "Warning" not in played.printed.stderr


def test_the_bid_prices_add_up_and_rise_as_seats_go(played):
    legs, keys = (
        pd.read_csv(
            file(played.folder, "bid_prices.csv"),
            dtype={"train": str},
            parse_dates=["departure_date"],
        ),
        ["departure_date", "train"],
    )
    whole = offers(played.folder).query("origin == 'WAS' and destination == 'BOS'").set_index(keys)
    sums = legs.groupby(keys).agg({"bid_price": "sum", "seats_left": "min"}).loc[whole.index]
    assert whole.bid_price.to_numpy() == pytest.approx(sums.bid_price.to_numpy(), abs=0.03)
    assert (whole.seats_left == sums.seats_left).all()
    curves = pd.read_parquet(
        file(played.folder, "bid_price_curves.parquet"), dtype_backend="numpy_nullable"
    )
    curves["departure_date"] = pd.to_datetime(curves.departure_date)
    assert (curves.groupby([*keys, "origin"]).bid_price.diff().dropna() <= 0).all()
    now = legs[(legs.bid_price > 0.01) & (legs.seats_left > 0)]
    both = now.merge(curves, on=[*keys, "origin", "seats_left"])
    assert len(both) == len(now) > 20
    assert both.bid_price_x.to_numpy() == pytest.approx(both.bid_price_y.to_numpy(float), abs=0.011)


@pytest.mark.slow
def test_a_replay_ignores_later_sales_and_does_not_displace_the_real_night(played, folder):
    shutil.copy(played.later, folder / "simulated_extracts")
    reprice(folder)
    for name in FILES:
        assert file(folder, name).read_bytes() == file(played.folder, name).read_bytes(), name

    edit(folder / "line.toml", "[operations]", "[loop]\nexplore_pct = 0\n[operations]")
    reprice(folder)
    assert len(list(folder.glob(f"out/published/nightly/{SECOND}/*/offers.csv"))) == 2
    stood = live_nights(Store(folder / "out"))
    assert [each.night.isoformat() for each in stood] == [FIRST, SECOND]
    assert stood[1].offer.path.read_bytes() == file(played.folder).read_bytes()


def extra(folder, count=1, **changes):
    rows = pd.read_csv(next(folder.glob("simulated_extracts/*"))).query("not cancelled")
    rows = rows.iloc[[-1] * count].assign(reservation_id=range(count), **changes)
    rows.to_csv(folder / "simulated_extracts/simulated-z.csv", index=False)


FAULTS = {
    "unknown stop": (lambda f: extra(f, origin="BWI"), "'BWI', which line.stops lacks"),
    "no points": (
        lambda f: (
            MARKET.price_points()
            .query("origin != 'NYP' or destination != 'PHL'")
            .to_csv(f / "buckets.csv")
        ),
        r"no price points: 'NYP to PHL'",
    ),
    "bad point": (
        lambda f: edit(f / "buckets.csv", "fare\n", "fare\nWAS,NYP,free\n"),
        r"line 2.*'free'",
    ),
    "stray point": (
        lambda f: edit(f / "buckets.csv", "fare\n", "fare\nWAS,NY,9\n"),
        r"buckets names 'NY'",
    ),
    "no buckets": (lambda f: (f / "buckets.csv").unlink(), "which is no file"),
    "no train": (lambda f: extra(f, 300, train=None), "No train is named for 300 passengers"),
    "wrong seats": (
        lambda f: edit(f / "line.toml", "seats = 60", "seats = 45"),
        "beyond their seats.*line.seats",
    ),
    "no line": (lambda f: (f / "line.toml").write_text(""), r"no \[line\] table"),
    "empty override": (
        lambda f: edit(f / "line.toml", "[line]", "[line]\noverrides = [{ train = 2150 }]"),
        "give either fare",
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_and_the_last_offers_stay(played, folder, fault):
    cause, words = FAULTS[fault]
    cause(folder)
    assert re.search(words, reprice(folder, status=2).stderr, re.DOTALL)
    assert file(folder).read_bytes() == file(played.folder).read_bytes()


@pytest.mark.slow
def test_a_missing_night_stops_the_run_until_it_is_excused(folder):
    assert "made on 2009-02-02 are missing" in reprice(folder, "2009-02-03", status=2).stderr
    assert not file(folder, night="2009-02-03").exists()
    assert "departures of December 2008" in reprice(folder, "2009-01-20", status=2).stderr
    edit(folder / "line.toml", "[line]", "[line]\ndays_without_sales = [2009-02-02]")
    reprice(folder, "2009-02-03")
    assert offers(folder, "2009-02-03").fare.count() > 100


def test_an_oversold_train_is_closed_and_comes_first(folder):
    run = {"train": "2150", "service_date": "2009-02-20"}
    extra(folder, 61, **run, origin="PHL", destination="NYP", departure_date="2009-02-20")
    assert "Train 2150 of 2009-02-20 is sold beyond its seats" in reprice(folder).stderr
    rows = offers(folder).query("train == '2150'")
    rows = rows[rows.departure_date == "2009-02-20"]
    assert rows.fare[rows.seats_left == 0].isna().all()
    assert (rows.seats_left == 0).sum() == 4
    assert (
        re.search(
            r'class="chip \w+">(\w+)', file(folder, "index.html").read_text().split("<main>")[1]
        )[1]
        == "Oversold"
    )
    assert json.loads(file(folder, "summary.json").read_text())["expected_denied_boardings"] > 0


@pytest.mark.parametrize("width", [1280, 390])
def test_the_page_works_offline_and_shows_each_dates_legs(played, browser, width):
    page, requests = browser.new_page(viewport={"width": width, "height": 800}, offline=True), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address := file(played.folder, "index.html").as_uri())
    assert requests == [address]
    assert page.locator("h2").first.inner_text() == "Needs attention"
    assert page.locator(".day:visible h3").all_inner_texts() == ["By leg on Mon 2 Feb"]
    page.locator(".heat thead a").nth(4).click()
    assert page.locator(".day:visible h3").all_inner_texts() == ["By leg on Fri 6 Feb"]
    legs = pd.read_csv(file(played.folder, "bid_prices.csv")).query(
        "departure_date == '2009-02-06'"
    )
    shown = [int(text.split("%")[0]) for text in page.locator(".day:visible td").all_inner_texts()]
    assert shown == pytest.approx((100 * legs.forecast_load / legs.seats).tolist(), abs=0.51)
    assert "What changed since 1 February 2009" in (text := page.locator("body").inner_text())
    assert not re.search(r"\b(nan|None|NaT|inf)\b", text)
    assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.slow
def test_the_schedule_asks_for_this_mornings_partition_which_the_ui_can_make(played, folder):
    defs = build_definitions(Pipeline(config=str(folder / "line.toml")))
    dg.Definitions.validate_loadable(defs)
    with dg.DagsterInstance.from_config(str(folder / "out/.dagster")) as instance:
        when = datetime.fromisoformat(f"{SECOND}T04:00Z")
        context = dg.build_schedule_context(
            instance, when, repository_def=defs.get_repository_def()
        )
        (request,) = (
            defs.resolve_schedule_def("nightly_reprice").evaluate_tick(context).run_requests
        )
        file(folder).unlink()
        defs.resolve_job_def("reprice").execute_in_process(
            instance=instance, partition_key=request.partition_key
        )
        assert instance.get_materialized_partitions(dg.AssetKey("nightly_offers")) == {
            FIRST,
            SECOND,
        }
    assert file(folder).read_bytes() == file(played.folder).read_bytes()


@pytest.mark.slow
def test_run_fits_the_line_beside_the_papers_method(played, folder):
    options = ["--out", folder / "out", "--config", folder / "line.toml"]
    cli("run", *options)
    assert "already up to date" in cli("run", *options).stdout
    assert "load none of this report's files" in " ".join(
        summary(folder / "out", "2009-01")["warnings"]
    )
    demand = table(folder / "out", "line_demand").query("month == '2009-01'")
    assert set(demand.station) == set(demand.origin) == set(MARKET.stops)
    sold = table(folder / "out", "line_sales").query("month == '2009-01' and days_ahead < 31")
    assert demand.bookings.sum() * 31 / 7 == pytest.approx(sold.passengers.sum(), rel=0.1)
    assert pd.read_parquet(folder / "out/line_trials").sales.sum() > 50
    status = cli("status", "--out", folder / "out").stdout
    assert "stale" not in status and f"the last {SECOND}" in status
    edit(folder / "buckets.csv", "fare\n", "fare\nWAS,NYP,999\n")
    assert "buckets.csv" in cli("status", "--out", folder / "out").stdout


@pytest.mark.slow
def test_awkward_names_stay_text_and_their_offers_are_read_back(tmp_path):
    names = {"WAS": "=1+1", "PHL": "<b>P|L</b>", "NYP": 'O\'Hare, "N"', "2150": "007", "2151": "@x"}
    selling, first = history(MARKET, 1), 0
    stops = json.dumps([names.get(stop, stop) for stop in MARKET.stops])
    (tmp_path / "line.toml").write_text(f"[line]\nstops = {stops}\nseats = 60\nbuckets = 'b.csv'")
    MARKET.price_points().replace(names).to_csv(tmp_path / "b.csv", index=False)
    (tmp_path / "simulated_extracts").mkdir()
    for night in FIRST, SECOND:
        rows = (
            selling.extract(first, selling.today - 1).replace(names).drop(columns="departure_time")
        )
        rows.to_csv(tmp_path / f"simulated_extracts/{night}.csv", index=False)
        assert "Warning" not in reprice(tmp_path, night).stderr
        written, first = offers(tmp_path, night), selling.today
        assert {"007", "'@x"} < set(written.train) and "'=1+1" in set(written.origin)
        selling.load(
            written.replace({"'=1+1": "WAS", "'@x": "2151"} | {b: a for a, b in names.items()})
        )
        selling.sell()
    assert "<b>P|L" not in file(tmp_path, "index.html").read_text()
    assert json.loads(file(tmp_path, "summary.json").read_text())["changed"] > 0


@pytest.mark.slow
@pytest.mark.servers
def test_a_dask_cluster_gives_the_same_offers(played, folder):
    address = f"tcp://127.0.0.1:{(port := free_port())}"
    with dask("scheduler", "--port", str(port)), dask("worker", address, "--no-nanny"):
        file(folder).unlink()
        reprice(folder, SECOND, "--scheduler", address)
    assert file(folder).read_bytes() == file(played.folder).read_bytes()


@pytest.mark.slow
def test_the_demo_prices_a_simulated_line(tmp_path):
    printed = cli("demo", "--line", "--out", tmp_path).stdout
    found = json.loads((tmp_path / "reports/nightly/2009-04-03/summary.json").read_text())
    assert found["simulated"] and found["changed"] and not found["warnings"]
    assert found["headline"] in printed
    assert missing_in_the_ui(tmp_path).keys() <= {"nightly_offers"}


@pytest.mark.slow
@pytest.mark.servers
def test_the_ui_backfills_nights(played, folder):
    for night in FIRST, SECOND:
        file(folder, night=night).unlink()
    address = f"http://127.0.0.1:{free_port()}/reports"
    edit(folder / "line.toml", "[operations]", f"[operations]\nreport_url = '{address}'")
    with serving(folder / "line.toml") as server:
        asset = {"path": ["nightly_offers"]}
        selection = {"partitionNames": [FIRST, SECOND], "assetSelection": [asset]}
        query = "mutation($p: LaunchBackfillParams!) { launchPartitionBackfill(backfillParams: $p)"
        launched = server.graphql(f"{query} {LAUNCHED} }}", p=selection)
        assert finished(server, launched["backfillId"]) == "COMPLETED_SUCCESS"
        assert "Needs attention" in requests.get(f"{address}/nightly/{SECOND}/", timeout=60).text
    assert file(folder).read_bytes() == file(played.folder).read_bytes()
