"""The columns of the closed loop's tables, without `month` and `station`."""

import pyarrow as pa

from rm_pipeline.common.frames import (
    BOOKING_DAY,
    DEPARTURE_DATE,
    NUMBER,
    TEXT,
    WEEKDAY,
    WHOLE,
    described,
)
from rm_pipeline.models.sales.changes import FARE_CHANGES

LOW, HIGH, RECOMMENDED, USUAL = "low", "high", "recommended", "usual"
"""The arms. Without exploration there is only the third, beside the operator's own pricing."""

_ARM = (TEXT, "`low` or `high`, `recommended` without exploration, or `usual` for no fare of ours.")
_FARE = (NUMBER, "The fare to post. Null leaves the operator's own pricing in place.")
_USUAL_FARE = (NUMBER, "The operator's own fare, as far as it is known.")

TO_POST = described(
    departure_date=DEPARTURE_DATE,
    booking_day=BOOKING_DAY,
    fare=_FARE,
    arm=_ARM,
    tilt=(WHOLE, "1 where exploration makes the fares climb faster, -1 where slower, else 0."),
    why_usual=(TEXT, "`control`, `frozen`, `stopped`, `open_sale`, `no_room` or `no_sales`."),
    recommended_fare=(NUMBER, "The middle of the arms."),
    usual_fare=_USUAL_FARE,
    control_pct=(NUMBER, "The departure's chance of the control group. Null if no lot was drawn."),
    expected_gain_pct=(NUMBER, "What our fares should add to such a departure, exploration paid."),
    paid_pct=(NUMBER, "A fare as bookings show it, in percent of the fare that is loaded."),
)

TO_POST_SUMMARY = described(
    revenue=(NUMBER, "The next month's revenue under the operator's own pricing."),
    expected_gain=(NUMBER, "What the file should add to it, once it covers whole sales."),
    exploration_cost=(NUMBER, "What exploration takes from that gain, already deducted."),
    control_cost=(NUMBER, "What the control group takes, already deducted."),
    explore_pct=(NUMBER, "How far each arm's fares lie from the middle, for the mean booking."),
    control_pct=(NUMBER, "The share of that revenue that keeps the operator's pricing by lot."),
    note=(TEXT, "What the operator should know before loading, if anything."),
    continues=(pa.bool_(), "Whether the file takes over open sales from an earlier one."),
)

TO_POST_DEPARTURES = described(
    departure_date=DEPARTURE_DATE,
    arm=_ARM,
    why_usual=(TEXT, "Why the arm is `usual`. Any fares then only step back to the operator's."),
    fares=(WHOLE, "The days of its sale on which the file has a fare."),
    changed_fares=(WHOLE, "Those on which that fare is not the operator's usual one."),
    lowest_change_pct=(NUMBER, "The least of its fares' changes from the usual fare."),
    highest_change_pct=(NUMBER, "The greatest."),
    mean_change_pct=(NUMBER, "Their mean, weighted by each day's usual revenue."),
    usual_revenue=(NUMBER, "The departure's revenue under the operator's own pricing."),
    priced_revenue=(NUMBER, "The part of that which falls on the days with a fare."),
    expected_gain=(NUMBER, "What these fares should add. Nothing is claimed for the arm `usual`."),
)

POSTED_FARES = pa.unify_schemas(
    [
        FARE_CHANGES,
        described(
            file=(TEXT, "The file in force on the day of sale: `to_post.csv` or `fares.csv`."),
            arm=_ARM,
            fare=(NUMBER, "That file's fare. `posted` says whether it was charged."),
        ),
    ]
)

USUAL_FARES = described(weekday=WEEKDAY, booking_day=BOOKING_DAY, usual_fare=_USUAL_FARE)

LOADING = described(
    file=(TEXT, "The file in force at the month's end. Null for the operator's own pricing."),
    sha256=(TEXT, "Its version under `published/`."),
    first_sale=(pa.date32(), "The first day of sale under any `to_post.csv`."),
    posted_share=(NUMBER, "The share of the month's bookings that paid a fare of ours."),
    overruled=(WHOLE, "The departures on which other fares were charged than the file's."),
    paid_ratio=(NUMBER, "A fare as bookings show it, over the fare that was loaded."),
)

CONTROL_SUMS = described(
    revenue=(NUMBER, "The month's revenue within the horizon."),
    revenue_since_load=(NUMBER, "That of the departures from the first sale under a file on."),
    noise=(NUMBER, "The standard error of a departure's revenue, as a share of it."),
    treated=(NUMBER, "The usual revenue of the departures that the lot gave our fares."),
    controls=(WHOLE, "The number that it gave to the control group."),
    contrast=(NUMBER, "The first less the second group's surprises in revenue, weighted."),
    dose=(NUMBER, "What `contrast` would be if our fares added all of a departure's revenue."),
    variance=(NUMBER, "The variance of `contrast`."),
    claimed=(NUMBER, "The gain that the files expected of the fares that were charged."),
)

REALISED_GAIN = described(
    scope=(TEXT, "`station`, or `pooled` for all stations, which every station repeats."),
    through=(TEXT, "The last month that the row counts. Each counts from the first load."),
    gain_pct=(NUMBER, "What loading has earned, in percent of `usual_revenue`."),
    gain_low_pct=(NUMBER, "The lower end of a 90% interval that holds for all months at once."),
    gain_high_pct=(NUMBER, "The upper end."),
    gain=(NUMBER, "The same in money."),
    usual_revenue=(NUMBER, "What the operator's own pricing would have earned."),
    claimed_pct=(NUMBER, "What the files claimed, in percent of that."),
    control_departures=(WHOLE, "The size of the control group."),
    first_sale=(pa.date32(), "The first day of sale under a `to_post.csv`."),
    stopped=(pa.bool_(), "Whether that month's file goes back to the operator's fares for a loss."),
)
