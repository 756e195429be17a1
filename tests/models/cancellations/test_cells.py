import numpy as np
import pandas as pd

from rm_pipeline.bookings.tables import CANCELLATION_CELLS
from rm_pipeline.models.cancellations.features import BANDS
from testbed.cancelling_market import cells_of

DATE = pd.Timestamp("2009-03-10")


def on_one_date(**columns):
    return cells_of(pd.DataFrame({"departure_date": DATE, "lead": 5, "cancelled": False} | columns))


def test_only_priced_bookings_of_the_origin_and_class_count():
    good = {"origin": "WAS", "fare_class": "business", "fare": 80.0, "superseded": False}
    faults = [{"origin": "BAL"}, {"fare_class": "first"}, {"fare": 0.0}, {"superseded": True}]
    rows = [good | fault | {"cancelled": c} for fault in [{}, *faults] for c in (False, True)]
    cells = on_one_date(**pd.DataFrame(rows).to_dict("list"))
    assert list(cells.columns) == ["month", "station", *CANCELLATION_CELLS.names]
    assert cells[["cancelled", "bookings", "revenue"]].to_numpy().tolist() == [
        [False, 1, 80],
        [True, 1, 80],
    ]


def test_the_sql_and_the_model_use_the_same_bands():
    days = np.arange(400)
    cells = on_one_date(lead=days, notice=days, cancelled=True)
    assert list(cells.lead_band) == list(cells.notice_band) == list(BANDS)
    assert list(cells.bookings) == list(np.diff(BANDS, append=400))


def test_notice_lies_between_booking_and_departure_and_is_null_without_a_cancellation_date():
    cells = on_one_date(
        station=["after", "before", "kept", "undated"],
        cancelled=[True, True, False, True],
        notice=[-3, 90, 2, np.nan],
    )
    assert list(cells.notice_band.fillna(-1)) == [0, 4, -1, -1]


def test_the_size_is_bounded_however_many_plans_and_fares_there_are():
    plans = ["usual"] * 500 + [f"code {number}" for number in range(1500)]
    cells = on_one_date(fare_plan=plans, fare=np.linspace(90, 100, 2000))
    by_plan = cells.set_index("fare_plan").bookings
    assert len(cells) == 21
    assert (by_plan["usual"], by_plan["(rare plans)"], by_plan.sum()) == (500, 1481, 2000)
