"""The closed loop through files: from `to_post.csv` to the next report's realised gain."""

import io
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from rm_pipeline.evidence.loop.offers import Kind
from rm_pipeline.pipeline.offered import parse_offer
from rm_pipeline.settings import Settings
from rm_pipeline.simulation import Market
from rm_pipeline.simulation.loading import after_loading
from testbed.closed_loop import REPRICING, Loop, SimulatorMarket
from tests.reporting.page import assert_page_is_true_of_the_file
from tests.support import cli, run_steps, summary, table

SETTINGS = Settings(
    choice={"max_classes": 1, "starts": 1, "draws": 8}, fares=REPRICING, loop={"control_pct": 25}
)


def to_post(out, month):
    return pd.read_csv(out / f"reports/{month}/to_post.csv", parse_dates=["departure_date"])


def page(out, month):
    return (out / f"reports/{month}/index.html").read_text(encoding="utf-8")


def test_until_a_file_is_loaded_nothing_is_realised(undisturbed):
    found = summary(undisturbed.out, "2009-04")
    assert found["realised"] is None
    rows = to_post(undisturbed.out, "2009-04")
    assert found["to_post"]["load_on"] == "2009-05-02"
    assert found["to_post"]["fares"] == rows.fare.count() > 0
    assert set(rows.days_before_departure) == set(range(8))
    assert len(list(undisturbed.out.glob("published/*/*/to_post.csv"))) == 2
    assert "no gain has been measured" in page(undisturbed.out, "2009-04")


@pytest.mark.slow
def test_a_loss_is_told_and_sends_fares_back_to_the_operator(tmp_path):
    """Our fares lose a third of the passengers, which no model of demand expects."""
    market, landing, out = Market("too_low", 1, 0.5, 3), tmp_path / "in", tmp_path / "out"
    market.write(landing, ["2009-03"])
    run_steps([landing], out, SETTINGS)
    posted = after_loading(None, to_post(out, "2009-03"), pd.Timestamp("2009-04-02"))
    sold = market.bookings("2009-04", posted)
    ours = pd.MultiIndex.from_frame(sold[["destination", "departure_date"]]).isin(
        pd.MultiIndex.from_frame(posted[["station", "departure_date"]])
    )
    sold = sold[~ours | (np.random.default_rng(0).random(len(sold)) > 1 / 3)]
    means = [market.expected("2009-04", each) for each in (None, posted)]
    own, loaded = (rows[rows.departure_date >= "2009-04-02"] for rows in means)
    ours = pd.MultiIndex.from_frame(loaded[["station", "departure_date"]]).isin(
        pd.MultiIndex.from_frame(posted[["station", "departure_date"]])
    )
    truth = 100 * (loaded.revenue @ (1 - ours / 3) / own.revenue.sum() - 1)
    sold.to_csv(landing / "simulated-2009-04.csv", index=False)
    run_steps([landing], out, SETTINGS)

    found = summary(out, "2009-04")
    gain = found["realised"]
    assert gain["gain_low_pct"] < truth < gain["gain_high_pct"] < 0
    assert gain["gain_low"] < gain["gain"] < gain["gain_high"] < 0
    assert "goes back to your own fares at every station" in found["warnings"][0]
    assert_page_is_true_of_the_file(out, "2009-04")
    assert [each["finding"] for each in found["attention"]] == ["Stopped for a loss"]
    assert "only step open sales back to your own" in page(out, "2009-04")
    text = page(out, "2009-04")
    assert text.index("has lost money") < text.index("To do") < text.index("Recommended")
    assert not re.search(r"\b(nan|None|NaT|inf)\b", text)

    rows = to_post(out, "2009-04")
    assert rows.fare[rows.booking_day == 1].isna().all()
    assert rows.fare.notna().mean() < 0.1
    charged = after_loading(posted, rows, pd.Timestamp("2009-05-02"))
    last = charged.sort_values("booking_day").groupby(["station", "departure_date"]).last()
    handed = last.assign(booking_day=last.booking_day + 1).reset_index()
    handed = handed.merge(rows, on=["station", "departure_date", "booking_day"])
    assert len(handed) > 30
    assert (handed.usual_fare - handed.fare_x).between(-0.1 * handed.fare_x - 0.01, 5.01).all()

    # March's report is made again with other fares, but April was sold under the first.
    assert run_steps([landing], out, SETTINGS) == {}
    run_steps(
        [landing], out, SETTINGS.model_validate(SETTINGS.model_dump() | {"price_test": {"seed": 5}})
    )
    assert summary(out, "2009-04")["realised"] == gain


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--months", "2009-03"], "a month of history"),
        (["--out", "x"], "neither --out"),
        ([], "not empty"),
    ],
)
def test_play_refuses_what_it_cannot_do(tmp_path, arguments, words):
    (tmp_path / "mine.txt").touch()
    assert words in cli("simulate", "--play", tmp_path, *arguments, status=2).stderr


@pytest.mark.slow
def test_a_played_year_is_the_benchmarks_and_never_goes_stale(tmp_path):
    size = ["--market", "too_low", "--seed", 2, "--stations", 3, "--scale", 0.5]
    printed = cli("simulate", "--play", tmp_path, "--months", "2009-03:2009-06", *size)
    months = pd.read_csv(io.StringIO(printed.stdout))
    assert months.through.tolist() == ["2009-04", "2009-05", "2009-06"]
    assert months.true_pct.between(months.gain_low_pct, months.gain_high_pct).all()
    assert 0 < months.true_pct.iloc[-1] < months.attainable_pct.iloc[-1]
    chart = ElementTree.parse(tmp_path / "year.svg")
    assert len(chart.findall(".//{*}line")) == months.gain_pct.count() > 1
    assert set(table(tmp_path, "price_test_result").query("month == '2009-06'").status) == {
        "applied"
    }

    loop = Loop(SimulatorMarket("too_low", 2, scale=0.5, stations=3)).sell_and_run()
    for _ in months.through:
        # In memory no price test is planned, and its file competes to explain the fares paid.
        planned = (tmp_path / f"reports/{loop.month}/price_test.csv").read_bytes()
        loop.offers.append(parse_offer(Kind.PRICE_TEST, loop.month, planned, 31))
        loop.load().sell_and_run()
    assert summary(tmp_path, "2009-06")["realised"]["gain_pct"] == pytest.approx(
        loop.realised.gain_pct
    )
    assert to_post(tmp_path, "2009-06").fare.equals(loop.files["to_post.csv"].fare)
    assert_page_is_true_of_the_file(tmp_path, "2009-06")
    assert "takes over from the last file" in page(tmp_path, "2009-06")
    assert "price_test.csv" not in " ".join(summary(tmp_path, "2009-06")["warnings"])
    assert cli("status", "--out", tmp_path).stdout.count("up to date") == 4
