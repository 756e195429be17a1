"""The columns of the booking tables and their aggregates, without `month` and `station`."""

import pyarrow as pa

from rm_pipeline.common.frames import (
    BOOKING_DAY,
    COUNT,
    DEPARTURE_DATE,
    MONEY,
    NUMBER,
    TEXT,
    WEEKDAY,
    WHOLE,
    described,
)

_RESERVATION_ID = (TEXT, "The extract's id for the booking, as text.")
_RESERVATION_DATE = (pa.date32(), "The date on which it was booked.")
_DEPARTURE_TIME = (pa.time64("us"), "The time of departure.")
_FARE = (MONEY, "The fare paid.")
_ACCOMMODATION = (MONEY, "The accommodation charge, which is not part of the fare.")
_TRAIN = (TEXT, "The train's number or name.")
_FARE_PLAN = (TEXT, "The fare plan or ticket type.")

RAW_BOOKINGS = described(
    reservation_id=_RESERVATION_ID,
    origin=(TEXT, "Where the trip starts."),
    fare_class=(TEXT, "The class of travel."),
    fare_plan=_FARE_PLAN,
    reservation_date=_RESERVATION_DATE,
    departure_date=DEPARTURE_DATE,
    departure_time=_DEPARTURE_TIME,
    arrival_time=(pa.time64("us"), "The time of arrival."),
    fare=_FARE,
    accommodation_charge=_ACCOMMODATION,
    cancelled=(pa.bool_(), "Whether the booking was cancelled. Null if the extract does not say."),
    cancellation_date=(pa.date32(), "When it was cancelled."),
    superseded=(pa.bool_(), "Whether a later file or a later version replaces this row."),
    source_file=(TEXT, "The name of the extract that holds the row."),
    passengers=(
        WHOLE,
        "Those on the row, who paid `fare` together. Null if the extract does not say.",
    ),
    train=_TRAIN,
    refunded=(
        MONEY,
        "What refunds took off this sale. On a refund that found its sale, its own fare.",
    ),
    refunded_passengers=(WHOLE, "Those of a party whose fares were refunded."),
    refund_date=(pa.date32(), "The date of the refund that cancelled this sale."),
    service_date=(pa.date32(), "The date on which the train's run begins, if the extract says."),
)

RESERVATIONS = described(
    reservation_id=_RESERVATION_ID,
    reservation_date=_RESERVATION_DATE,
    departure_date=DEPARTURE_DATE,
    days_ahead=(WHOLE, "Days from booking to departure."),
    booking_day=(WHOLE, "The horizon less `days_ahead`. Null before the horizon."),
    departure_time=_DEPARTURE_TIME,
    travel_minutes=(WHOLE, "Minutes from departure to arrival."),
    fare=_FARE,
    accommodation_charge=_ACCOMMODATION,
    fare_plan=_FARE_PLAN,
    party_size=(WHOLE, "The passengers on its row of the extract."),
    train=_TRAIN,
)

ROW_ACCOUNTING = described(
    outcome=(TEXT, "`kept`, or the first cleaning rule that removed the rows."),
    rows=(COUNT, "Raw rows with this outcome."),
    rows_within_horizon=(COUNT, "Those of them that were booked within the horizon."),
    fares=(MONEY, "The sum of their fares. A refund counts with the sale that it found."),
    accommodation_charges=(MONEY, "The sum of their accommodation charges."),
    passengers=(COUNT, "The passengers on those rows. A refund has none."),
)

DAILY_BOOKINGS = described(
    departure_date=DEPARTURE_DATE,
    weekday=WEEKDAY,
    booking_day=BOOKING_DAY,
    bookings=(COUNT, "Kept passengers. Days without a sale have no row."),
    revenue=(MONEY, "The sum of their fares."),
    mean_fare=(NUMBER, "The mean of their fares."),
)

AVERAGE_FARES = described(
    booking_day=BOOKING_DAY,
    bookings=(COUNT, "The month's kept passengers who booked on this day."),
    average_fare=(NUMBER, "Their mean fare, interpolated on days without a sale."),
    median_travel_minutes=(NUMBER, "The station's median travel time."),
    party_size=(
        NUMBER,
        "The mean size of a passenger's party: those of one row, or of one id and trip.",
    ),
)


SALES_CELLS = described(
    departure_date=(pa.date32(), "The date of departure."),
    booking_day=(WHOLE, "The day of the sale. Null for bookings made before the horizon."),
    fare_plan=(TEXT, "The fare plan, where the extract has one."),
    departure_hour=(WHOLE, "The hour of departure, where the extract has it."),
    bookings=(COUNT, "Passengers."),
    revenue=(MONEY, "The sum of their fares."),
    mean_log_fare=(NUMBER, "The mean of the logarithms of their fares."),
    log_fare_variance=(NUMBER, "The variance of those logarithms."),
    party_squares=(COUNT, "The sum of the squared sizes of their parties."),
    lowest_log_fare=(NUMBER, "The logarithm of their lowest fare."),
    highest_log_fare=(NUMBER, "That of their highest."),
)

CANCELLATION_CELLS = described(
    departure_date=DEPARTURE_DATE,
    lead_band=(WHOLE, "The first day of the band of days from booking to departure."),
    fare_band=(WHOLE, "Band b holds the fares from 1.25^b up to 1.25^(b+1)."),
    fare_plan=(TEXT, "The fare plan. Those beyond the 20 commonest are '(rare plans)'."),
    cancelled=(
        pa.bool_(),
        "Whether the bookings were cancelled. Null if the extract does not say.",
    ),
    notice_band=(WHOLE, "The first day of the band of days from cancellation to departure."),
    bookings=(COUNT, "The number of bookings."),
    revenue=(MONEY, "The sum of their fares."),
)
