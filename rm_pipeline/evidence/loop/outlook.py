"""What a station's rows of `to_post.csv` do to each departure, and what that should earn."""

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats, Ints, ratio
from rm_pipeline.fares.recommended.revenue import RevenueModel


def departure_outlook(week: RevenueModel, weekday: Ints, fares: Floats) -> pd.DataFrame:
    """The figures of `TO_POST_DEPARTURES`, from fares by departure and booking day.

    `week` models one departure of each weekday. A fare is NaN where the file leaves the day to the
    operator, or the day has passed. Changes are from the usual fare as the file states it.
    """
    model, priced = week.take(weekday), ~np.isnan(fares)
    usual = model.fare[0]
    change_pct = 100 * (fares / usual.round(2) - 1)
    takings = (model.bookings * model.fare * model.paid_share)[0]
    priced_takings = (takings * priced).sum(axis=1)
    priced_share = ratio(priced_takings, takings.sum(axis=1))

    usual_revenue = week.current_revenue().mean(axis=0)[weekday]
    steady_revenue = week.revenue(week.fare[0]).mean(axis=0)[weekday]
    gain_from_changes = model.revenue(np.where(priced, fares, usual)).mean(axis=0) - steady_revenue
    # The operator's own fares vary between departures, which stops on the days that we price.
    gain_from_steadiness = priced_share * (steady_revenue - usual_revenue)
    return pd.DataFrame(
        {
            "fares": priced.sum(axis=1),
            "changed_fares": (priced & (fares != usual.round(2))).sum(axis=1),
            "lowest_change_pct": np.fmin.reduce(change_pct, axis=1),
            "highest_change_pct": np.fmax.reduce(change_pct, axis=1),
            "mean_change_pct": ratio(np.nansum(takings * change_pct, axis=1), priced_takings),
            "usual_revenue": usual_revenue,
            "priced_revenue": usual_revenue * priced_share,
            "expected_gain": (gain_from_changes + gain_from_steadiness) * priced.any(axis=1),
        }
    )
