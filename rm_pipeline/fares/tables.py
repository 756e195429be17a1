"""The columns of the fare tables, without `month` and `station`."""

from rm_pipeline.common.frames import BOOKING_DAY, METHOD, NUMBER, TEXT, WEEKDAY, WHOLE, described

FARE_SUMMARY = described(
    method=METHOD,
    weekday=WEEKDAY,
    decision=(TEXT, "`adopt`, `hold` or `excluded`."),
    reason=(TEXT, "Why, and what to do about it."),
    expected_revenue=(NUMBER, "The method's revenue for one departure under the decision."),
    current_revenue=(NUMBER, "The same model's revenue at today's fares."),
    uplift_pct=(NUMBER, "The first over the second, less one, in percent."),
    uplift_low_pct=(NUMBER, "The lower end of its 90% interval. The paper gives none."),
    uplift_high_pct=(NUMBER, "The upper end."),
    capacity=(NUMBER, "The paper's capacity, or the one that the analyst set."),
    fare_floor=(NUMBER, "The lowest fare allowed."),
    fare_ceiling=(NUMBER, "The highest fare allowed."),
    finding=(TEXT, "The recommended method's reason, without the weekday's own figures."),
)

FARE_SCHEDULE = described(
    method=METHOD,
    weekday=WEEKDAY,
    booking_day=BOOKING_DAY,
    fare=(NUMBER, "The fare to post. Only adopted weekdays have rows."),
)

GAIN_DRAWS = described(
    draw=(WHOLE, "The number of the posterior draw, the same at every station."),
    gain=(NUMBER, "Revenue gained over the coming departures by the adopted schedules."),
    current_revenue=(NUMBER, "Revenue of those departures at today's fares."),
)
