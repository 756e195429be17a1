"""Degenerate and real inputs give a stated result, and every table fits its schema."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import Phase, given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from rm_pipeline.bookings.reading.extract import read_extract
from rm_pipeline.bookings.tables import RAW_BOOKINGS, SALES_CELLS
from rm_pipeline.common.months import dates_of
from rm_pipeline.evidence.backtest.recommended import recommended_backtest
from rm_pipeline.fares.recommended.decision import decide
from rm_pipeline.fares.rules import FareRules, Limits
from rm_pipeline.models.response import tables
from rm_pipeline.models.response.station_response import StationResponse
from rm_pipeline.pipeline import parameters
from rm_pipeline.settings import Settings
from rm_pipeline.settings.loading import load_settings
from testbed.study import DEFAULTS, MONTH, NEXT_MONTH, Study, marts, responses_of
from testbed.toy_market import Toy, raw_bookings

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

EXAMPLES = Path(__file__).parents[3] / "examples"
NO_LIMITS = Limits()
PRUDENCE = parameters.prudence(DEFAULTS)
PASSENGERS = st.tuples(
    st.sampled_from(["../x", "A|B, C", "Zürich"]),
    st.integers(0, 30),
    st.sampled_from([0, 1, 7, 30, 45]),
    st.sampled_from([0.01, 3, 100, 1e6]),
    st.sampled_from([1, 1, 400]),
)


def stored(frame, schema):
    assert list(frame.columns) == schema.names
    return pa.Table.from_pandas(frame, schema, preserve_index=False).to_pandas()


def read_public(path, settings, folder):
    read_extract(path, settings, folder)
    rows = pd.read_parquet(folder / "rows.parquet", dtype_backend="pyarrow")
    month = rows["departure_date"].astype(str).str[:7]
    rows = rows.assign(month=month, station=rows["destination"], superseded=False)
    return rows.assign(**dict.fromkeys(name for name in RAW_BOOKINGS.names if name not in rows))


@pytest.mark.slow
@hypothesis_settings(max_examples=40, phases=[Phase.generate])
@given(st.lists(PASSENGERS, min_size=1, max_size=13))
def test_any_tiny_extract_gets_a_reason_and_finite_figures(passengers):
    *columns, copies = zip(*passengers, strict=True)
    station, day, ahead, fare = (np.repeat(column, copies) for column in columns)
    cells = marts(raw_bookings(station, np.datetime64("2009-03-01") + day, ahead, fare))[
        "sales_cells"
    ]
    responses = responses_of(cells, MONTH, DEFAULTS)
    assert set(responses) == set(station)
    for name, response in responses.items():
        decision = decide(response, FareRules(3, 100, 5), NO_LIMITS, dates_of(NEXT_MONTH), PRUDENCE)
        assert decision.schedule.empty
        assert np.isfinite(decision.summary.select_dtypes("number")).all(axis=None)
        sold = set((day[(station == name) & (ahead < 31)] + 6) % 7 + 1)
        assert set(decision.summary.query("decision == 'hold'")["weekday"]) == sold
        own = cells[cells["station"] == name]
        rows = recommended_backtest(
            response, decision.schedule, NO_LIMITS, own, own, dates_of(MONTH)
        )
        assert np.isfinite(rows.select_dtypes("number")).all(axis=None)
        assert (rows["model_revenue"] == rows["model_revenue_at_actual_fares"]).all()


def test_no_cells_give_no_responses():
    cells = Toy(stations=1).tables()["sales_cells"][:0]
    assert responses_of(cells, MONTH, DEFAULTS) == {}


def test_sales_cells_hold_each_cells_sums():
    rows = raw_bookings("A", ["2009-03-05"] * 4, [0, 0, 3, 40], [100, 25, 80, 60])
    cells = marts(rows)["sales_cells"].drop(columns=["month", "station"])
    assert list(cells.columns) == SALES_CELLS.names
    assert list(cells["booking_day"].fillna(0)) == [28, 31, 0]
    assert list(cells["revenue"]) == [80, 125, 60]
    assert list(cells["mean_log_fare"]) == pytest.approx(np.log([80, 50, 60]))
    assert list(cells["log_fare_variance"]) == pytest.approx([0, np.log(2) ** 2, 0])


@pytest.mark.parametrize("toy", [Toy(seats=205), Toy(date_noise=0, day_noise=0)])
def test_a_stored_response_decides_the_same(toy):
    study = Study.of(toy.tables())
    frames = study.responses["S0"].to_frames()
    again = StationResponse.from_frames(
        {
            name: stored(frames[name], schema)[::-1]
            for name, schema in tables.RESPONSE_TABLES.items()
        }
    )
    assert again.price_response["period"][0] == "all"
    decision = decide(again, study.rules["S0"], NO_LIMITS, dates_of(NEXT_MONTH), PRUDENCE)
    for name, frame in vars(decision).items():
        pd.testing.assert_frame_equal(frame, getattr(study.decisions["S0"], name), check_exact=True)


@pytest.mark.parametrize("with_plan", [True, False])
def test_nothing_is_adopted_on_the_uk_set(public_data, tmp_path, with_plan):
    settings = load_settings(EXAMPLES / "uk_rail.toml")
    rows = read_public(public_data / "uk_railway.csv.gz", settings, tmp_path)
    rows["fare_plan"] = rows["fare_plan"].where(np.full(len(rows), with_plan))
    found = marts(rows, settings)
    assert found["sales_cells"]["bookings"].sum() == 4467
    for month in "2024-01", "2024-02", "2024-03", "2024-04":
        study = Study.of(found, settings, month)
        assert study.table("schedule").empty
        assert study.overall["identified_by"].str.contains("did not move").all()


@pytest.mark.slow
def test_the_hotels_block_bookings_are_not_taken_for_a_response(public_data, tmp_path):
    settings = load_settings(EXAMPLES / "hotel.toml")
    found = marts(read_public(public_data / "hotel_bookings.csv.gz", settings, tmp_path), settings)
    alone = Settings(**settings.model_dump() | {"recommended": {"history_months": 0}})
    for month in found["sales_cells"]["month"].unique():
        assert Study.of(found, alone, month).table("schedule").empty, month
