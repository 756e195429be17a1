"""Whether, where and when the test fares were applied.

If nobody ran the test, the arms are independent of the fares paid, so a pair's gap in fares paid
is as likely to have one sign as the other. Bookings play no part in the decision.
"""

from dataclasses import dataclass

import numpy as np

from rm_pipeline.common.arrays import Bools, Floats
from rm_pipeline.common.days import WEEK
from rm_pipeline.evidence.price_test.pairs import critical_t
from rm_pipeline.evidence.price_test.trial import Trial

SHARES = (0.2, 2.0)
"""A gap in fares paid that is outside these multiples of the planned gap is not the test's."""


@dataclass(frozen=True)
class _Bar:
    """How clear a gap must be."""

    chance: float
    """The one-sided level of a t test."""
    agreement: float
    """How many pairs of one sign and size it must be worth. A few equal gaps fool a t test."""

    def cleared_by(self, paid: Floats, planned: Floats, tries: int = 1) -> bool:
        seen = ~np.isnan(paid)
        gaps = paid[seen]
        total, squares = gaps.sum(), gaps @ gaps
        if total <= 0 or not SHARES[0] <= total / planned[seen].sum() <= SHARES[1]:
            return False
        if total**2 < squares * (self.agreement + 2 * np.log(max(tries / 3, 1))):
            return False
        error = gaps.std(ddof=1) / np.sqrt(len(gaps))
        return bool(gaps.mean() > error * critical_t(len(gaps) - 1, self.chance / tries))


_ALONE = _Bar(chance=1e-6, agreement=11.5)
_AS_PART = _Bar(chance=0.002, agreement=4.5)
"""Enough for one station, once the stations together have cleared the higher bar."""


@dataclass(frozen=True)
class Application:
    """What the fares paid show."""

    running: Bools
    """By station and pair: whether the test was running."""
    hinted: Bools
    """By station: whether it may have been, although that is not shown."""


def find_application(trial: Trial) -> Application:
    """The fortnights in which each station ran the test."""
    shape = len(trial.stations), len(trial.days) // (2 * WEEK), WEEK
    paid, planned = trial.paid_gaps.reshape(shape), trial.planned_gaps.reshape(shape)
    together = _clear_fortnights(paid, planned)
    running = np.zeros(shape[:2], dtype=bool)
    hinted = np.zeros(shape[0], dtype=bool)
    for place, (own, wanted) in enumerate(zip(paid, planned, strict=True)):
        if _AS_PART.cleared_by(own[together], wanted[together]):
            running[place] = together
        rest = np.where(running[place, :, None], np.nan, own)
        running[place] |= _clear_fortnights(rest[None], wanted[None])
        follows = np.nansum((own - wanted / 2)[together]) >= 0 and wanted[together].any()
        hinted[place] = follows or _AS_PART.cleared_by(own, wanted)
    return Application(running.repeat(WEEK, axis=1), hinted)


def _clear_fortnights(paid: Floats, planned: Floats) -> Bools:
    """The runs of fortnights in which these stations together show the test beyond doubt."""
    paid = paid.copy()
    found = np.zeros(paid.shape[1], dtype=bool)
    starts, ends = np.triu_indices(len(found) + 1, k=1)
    while not np.isnan(paid).all():
        totals = np.cumsum([0, *np.nansum(paid, axis=(0, 2))])
        counts = np.cumsum([0, *(~np.isnan(paid)).sum(axis=(0, 2))])
        scores = (totals[ends] - totals[starts]) / np.sqrt((counts[ends] - counts[starts]).clip(1))
        # Of runs that tie, because they differ by fortnights without a sale, take the shortest.
        best = np.lexsort((ends - starts, -scores))[0]
        run = slice(starts[best], ends[best])
        if not _ALONE.cleared_by(paid[:, run], planned[:, run], tries=len(starts)):
            break
        found[run], paid[:, run] = True, np.nan
    return found
