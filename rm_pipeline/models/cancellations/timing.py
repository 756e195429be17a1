"""When a booking cancels: its band of notice, given its band of lead time and its fare plan."""

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats
from rm_pipeline.models.cancellations.features import BANDS, plans

# Each table is shrunk toward a coarser one, as if that had this many cancellations behind it.
_PRIOR_CANCELLATIONS = 10.0


def notice_shares(dated: pd.DataFrame, cells: pd.DataFrame) -> Floats:
    """(cells, bands): the chance of each band of notice, given that the booking cancels.

    `dated` holds earlier cancellations that have a date, with a `weight`. The shares for a lead
    band and plan lean on those of the lead band, and those on an even spread over the days.
    """
    both = pd.concat([dated, cells], ignore_index=True)
    plan, lead = plans(both).codes, np.searchsorted(BANDS, both["lead_band"])
    past = len(dated)
    counts = np.zeros((int(plan.max()) + 1, len(BANDS), len(BANDS)))
    notice = np.searchsorted(BANDS, dated["notice_band"].to_numpy(dtype=int))
    np.add.at(counts, (plan[:past], lead[:past], notice), dated["weight"].to_numpy())
    by_lead = _shrunk(counts.sum(axis=0), _even_spread())
    return _shrunk(counts, by_lead)[plan[past:], lead[past:]]


def _even_spread() -> Floats:
    """(lead bands, notice bands): every day from the middle of the lead band on is as likely."""
    widths = np.diff(BANDS, append=2 * BANDS[-1])
    days = np.tril(np.tile(widths, (len(BANDS), 1)), k=-1) + np.diag((widths + 1) / 2)
    return days / days.sum(axis=1, keepdims=True)


def _shrunk(counts: Floats, prior: Floats) -> Floats:
    blended = counts + _PRIOR_CANCELLATIONS * prior
    return blended / blended.sum(axis=-1, keepdims=True)
