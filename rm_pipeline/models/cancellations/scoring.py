"""Set the predictions beside what happened. Cells carry their predicted `risk`."""

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats
from rm_pipeline.models.cancellations.features import BANDS, band_labels

# Bins are narrow at the low end, where a railway's rates lie.
_RISK_EDGES = np.array([0, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1])


def by_date(cells: pd.DataFrame, last_month: pd.DataFrame) -> pd.DataFrame:
    """Cancellations and revenue by departure date, beside last month's flat rate."""
    bookings, revenue = cells["bookings"], cells["revenue"]
    parts = cells[["station", "departure_date"]].assign(
        bookings=bookings,
        predicted_cancellations=bookings * cells["risk"],
        actual_cancellations=bookings * cells["cancelled"],
        baseline_cancellations=bookings * _flat_rates(last_month, cells["station"]),
        booked_revenue=revenue,
        revenue_at_risk=revenue * cells["risk"],
        actual_cancelled_revenue=revenue * cells["cancelled"],
    )
    return parts.groupby(["station", "departure_date"], as_index=False).sum()


def calibration(cells: pd.DataFrame) -> pd.DataFrame:
    """Predicted and actual rates, in bins of predicted risk. Empty bins have no row."""
    bins = np.digitize(cells["risk"], _RISK_EDGES[1:-1])
    parts = cells[["station", "bookings"]].assign(
        risk_from=_RISK_EDGES[bins],
        risk_to=_RISK_EDGES[bins + 1],
        predicted=cells["bookings"] * cells["risk"],
        actual=cells["bookings"] * cells["cancelled"],
    )
    sums = parts.groupby(["station", "risk_from", "risk_to"], as_index=False).sum()
    return sums.assign(
        predicted_rate=sums["predicted"] / sums["bookings"],
        actual_rate=sums["actual"] / sums["bookings"],
    )


def by_notice(cells: pd.DataFrame, shares: Floats) -> pd.DataFrame:
    """Predicted and actual cancellations by band of notice, for bands that can occur."""
    bookings = cells["bookings"].to_numpy()[:, None]
    notice = cells["notice_band"].to_numpy(dtype=float, na_value=np.nan)[:, None]

    codes, stations = pd.factorize(cells["station"], sort=True)
    index = pd.MultiIndex.from_product([stations, BANDS], names=["station", "notice_days"])

    def totals(amounts: Floats) -> pd.Series:
        return pd.Series(np.ravel([np.bincount(codes, band) for band in amounts.T], "F"), index)

    predicted = totals(shares * bookings * cells["risk"].to_numpy()[:, None])
    actual = totals((notice == BANDS) * bookings)
    table = pd.DataFrame(
        {
            "predicted_cancellations": predicted,
            "actual_cancellations": actual,
            "predicted_share": predicted / predicted.groupby("station").transform("sum"),
            "actual_share": actual / actual.groupby("station").transform("sum"),
        }
    )[predicted > 0].reset_index()
    return table.assign(label=np.take(band_labels(), np.searchsorted(BANDS, table["notice_days"])))


def _flat_rates(last_month: pd.DataFrame, stations: pd.Series) -> Floats:
    """Each station's share cancelled. One that had no bookings takes the share of all."""
    bookings = last_month["bookings"].groupby(last_month["station"]).sum()
    lost = (last_month["bookings"] * last_month["cancelled"]).groupby(last_month["station"]).sum()
    codes, names = pd.factorize(stations)
    return (
        (lost / bookings).reindex(names, fill_value=lost.sum() / bookings.sum()).to_numpy()[codes]
    )
