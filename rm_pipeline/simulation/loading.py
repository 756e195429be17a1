"""A simulated operator's loading of the files that the pipeline publishes."""

from datetime import date

import pandas as pd

from rm_pipeline.simulation.travellers import HORIZON


def after_loading(posted: pd.DataFrame | None, file: pd.DataFrame, day: date) -> pd.DataFrame:
    """The fares as `Market.bookings` takes them, once a file replaces those loaded before.

    `file` has station, departure_date, days_before_departure and fare, which may be blank.
    """

    def sold_since(rows: pd.DataFrame) -> pd.Series:
        ahead = pd.to_timedelta(HORIZON - rows["booking_day"], unit="D")
        return rows["departure_date"] - ahead >= pd.Timestamp(day)

    new = file.assign(booking_day=HORIZON - file["days_before_departure"]).dropna(subset="fare")
    new = new.loc[sold_since(new), ["station", "departure_date", "booking_day", "fare"]]
    return (
        new if posted is None else pd.concat([posted[~sold_since(posted)], new], ignore_index=True)
    )
