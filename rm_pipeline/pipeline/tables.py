"""The columns of the booking, fare and backtest tables, without `month` and `station`."""

import pyarrow as pa

from rm_pipeline.storage.schema import described

_MONEY = pa.decimal128(18, 4)
_RESERVATION_ID = (pa.string(), "The extract's id for the booking, as text.")
_RESERVATION_DATE = (pa.date32(), "The date on which it was booked.")
_DEPARTURE_DATE = (pa.date32(), "The date of travel.")
_DEPARTURE_TIME = (pa.time64("us"), "The time of departure.")
_FARE = (_MONEY, "The fare paid.")
_ACCOMMODATION = (_MONEY, "The accommodation charge, which is not part of the fare.")
_FARE_PLAN = (pa.string(), "The fare plan or ticket type.")
_WEEKDAY = (pa.int32(), "The weekday of departure, from 1 (Monday) to 7.")
_BOOKING_DAY = (pa.int32(), "The day of the sale. The last one is the day of departure.")
_METHOD = (pa.string(), "`paper` or `recommended`.")

RAW_BOOKINGS = described(
    reservation_id=_RESERVATION_ID,
    origin=(pa.string(), "Where the trip starts."),
    fare_class=(pa.string(), "The class of travel."),
    fare_plan=_FARE_PLAN,
    reservation_date=_RESERVATION_DATE,
    departure_date=_DEPARTURE_DATE,
    departure_time=_DEPARTURE_TIME,
    arrival_time=(pa.time64("us"), "The time of arrival."),
    fare=_FARE,
    accommodation_charge=_ACCOMMODATION,
    cancelled=(pa.bool_(), "Whether the booking was cancelled. Null if the extract does not say."),
    cancellation_date=(pa.date32(), "When it was cancelled."),
    superseded=(pa.bool_(), "Whether a later file replaces this row."),
    source_file=(pa.string(), "The name of the extract that holds the row."),
)

RESERVATIONS = described(
    reservation_id=_RESERVATION_ID,
    reservation_date=_RESERVATION_DATE,
    departure_date=_DEPARTURE_DATE,
    days_ahead=(pa.int32(), "Days from booking to departure."),
    booking_day=(pa.int32(), "The horizon less `days_ahead`. Null before the horizon."),
    departure_time=_DEPARTURE_TIME,
    travel_minutes=(pa.int32(), "Minutes from departure to arrival."),
    fare=_FARE,
    accommodation_charge=_ACCOMMODATION,
    fare_plan=_FARE_PLAN,
)

ROW_ACCOUNTING = described(
    outcome=(pa.string(), "`kept`, or the first cleaning rule that removed the rows."),
    rows=(pa.int64(), "Raw rows with this outcome."),
    rows_within_horizon=(pa.int64(), "Those of them that were booked within the horizon."),
    fares=(_MONEY, "The sum of their fares."),
    accommodation_charges=(_MONEY, "The sum of their accommodation charges."),
)

DAILY_BOOKINGS = described(
    departure_date=_DEPARTURE_DATE,
    weekday=_WEEKDAY,
    booking_day=_BOOKING_DAY,
    bookings=(pa.int64(), "Kept passengers. Days without a sale have no row."),
    revenue=(_MONEY, "The sum of their fares."),
    mean_fare=(pa.float64(), "The mean of their fares."),
)

AVERAGE_FARES = described(
    booking_day=_BOOKING_DAY,
    bookings=(pa.int64(), "The month's kept passengers who booked on this day."),
    average_fare=(pa.float64(), "Their mean fare, interpolated on days without a sale."),
    median_travel_minutes=(pa.float64(), "The station's median travel time."),
)

DEMAND_MODEL = described(
    period=(pa.int32(), "The booking period, from 1."),
    term=(pa.string(), "`const`, `fare`, `advance_sq`, a weekday, or `day_<booking day>`."),
    estimate=(pa.float64(), "The OLS coefficient. Null where the data cannot identify it."),
    std_error=(pa.float64(), "Its classical standard error."),
    t_stat=(pa.float64(), "The estimate divided by its standard error."),
    r_squared=(pa.float64(), "The period's R-squared."),
    observations=(pa.int64(), "The period's departure dates and booking days with a sale."),
    note=(pa.string(), "Why the term has no estimate."),
)

FARE_SUMMARY = described(
    method=_METHOD,
    weekday=_WEEKDAY,
    decision=(pa.string(), "`adopt`, `hold` or `excluded`."),
    reason=(pa.string(), "Why, and what to do about it."),
    expected_revenue=(pa.float64(), "The method's revenue for one departure under the decision."),
    current_revenue=(pa.float64(), "The same model's revenue at today's fares."),
    uplift_pct=(pa.float64(), "The first over the second, less one, in percent."),
    uplift_low_pct=(pa.float64(), "The lower end of its 90% interval. The paper gives none."),
    uplift_high_pct=(pa.float64(), "The upper end."),
    capacity=(pa.float64(), "The paper's capacity, or the one that the analyst set."),
    fare_floor=(pa.float64(), "The lowest fare allowed."),
    fare_ceiling=(pa.float64(), "The highest fare allowed."),
)

FARE_SCHEDULE = described(
    method=_METHOD,
    weekday=_WEEKDAY,
    booking_day=_BOOKING_DAY,
    fare=(pa.float64(), "The fare to post. Only adopted weekdays have rows."),
)

BACKTEST = described(
    method=_METHOD,
    fitted_on=(pa.string(), "The month that the fares and the model come from, as YYYY-MM."),
    departure_date=_DEPARTURE_DATE,
    covered=(pa.bool_(), "Whether the extracts span this date. If not, totals leave it out."),
    actual_revenue=(pa.float64(), "Fares paid within the horizon."),
    model_revenue=(pa.float64(), "The model's revenue at the method's fares."),
    model_revenue_at_actual_fares=(pa.float64(), "The model's revenue at the fares charged."),
    improvement_pct=(pa.float64(), "Model over actual revenue, less one. Null with no sale."),
    forecast_error_pct=(pa.float64(), "The part of it that needs no change of fare."),
    pricing_gain_pct=(pa.float64(), "The part that the model puts down to the new fares."),
    actual_bookings=(pa.float64(), "Passengers who booked within the horizon."),
    forecast_bookings=(pa.float64(), "The model's passengers at the fares charged."),
    naive_bookings=(pa.float64(), "The fitted month's mean passengers on the same weekday."),
)

REPORT = described(file=(pa.string(), "A report file that covers the partition, from the folder."))
