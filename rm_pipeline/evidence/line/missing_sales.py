"""Find the days whose sales have not all landed, so that trains look emptier than they are.

Each day's bookings on the departures still on sale are set against those that the month's fit
expects: for the whole line, and for each direction, origin and class.
"""

from collections.abc import Collection, Sequence
from datetime import date

import numpy as np
import pandas as pd
import scipy

from rm_pipeline.common.arrays import Bools, Floats, group_sums, ratio, totals
from rm_pipeline.common.days import WEEK, as_date, day_number
from rm_pipeline.errors import InputError
from rm_pipeline.models.line.forecast import Forecast

# A day with under this share of its usual sales is missing, if it should have had this many. Not
# even Christmas Day is so quiet.
_LEAST_SHARE, _LEAST_SALES = 0.2, 25
# A part of a day is short if it has under this share, by this many standard deviations. Chance
# gives that once in 75,000 times, and a night looks at a few thousand parts.
_SHORT_SHARE, _BEYOND_CHANCE = 0.6, 4.2
_REMEDY = (
    "so trains would look emptier than they are. Land those extracts, with the departures that "
    "have not left. If so little was really sold, add the dates to line.days_without_sales."
)
_PARTS = {
    "direction": "The sales of the trains {}",
    "fare_class": "The sales in {}",
    "origin": "The sales from {}",
}


def sales_by_day(forecast: Forecast) -> pd.DataFrame:
    """`sold` and `due` by `day` of sale, `direction`, `origin` and `fare_class`.

    Both are in independent sales, so that parties do not make chance look like a gap.
    """
    panel, supply = forecast.panel, forecast.panel.supply
    geography, horizon = supply.line.geography, panel.points.horizon
    part, parts = pd.factorize(2 * supply.points.origin[supply.market] + supply.of_run("direction"))
    shape = len(parts), len(panel.dates)
    by_point = group_sums(part * shape[1] + panel.date_of, forecast.due, int(np.prod(shape)))
    if_all_seen = ratio(by_point.reshape(*shape, -1), panel.seen_by_date)
    due = if_all_seen[..., panel.points.of_day] * panel.day_shares * panel.seen_days
    itinerary = panel.sales["itinerary"].to_numpy()
    cells = part[itinerary], panel.date_of[itinerary], panel.sales["ahead"].to_numpy()
    sold = totals(cells, panel.sales["passengers"].to_numpy(), due.shape)

    date_of, ahead = np.nonzero(panel.seen_days & (panel.dates >= panel.cutoff)[:, None])
    night = panel.cutoff - 1 - (panel.dates[date_of] - ahead)
    counts = {
        name: group_sums(night, each[:, date_of, ahead].T, horizon).ravel()
        / forecast.model.dispersion
        for name, each in {"sold": sold, "due": due}.items()
    }
    nights, which = np.indices((horizon, len(parts))).reshape(2, -1)
    return pd.DataFrame(counts).assign(
        day=panel.cutoff - 1 - nights,
        direction=pd.Index(geography.directions).take(parts[which] % 2),
        origin=geography.stops.take(parts[which] // 2),
        fare_class=supply.fare_class,
    )


def missing_sales(classes: Sequence[pd.DataFrame], excused: Collection[date]) -> list[str]:
    """Refuse a day that the line or a direction lacks, and warn of any other that is short."""
    rows = pd.concat(classes, ignore_index=True).assign(line="")
    rows = rows[~rows["day"].isin(list(map(day_number, excused)))]
    for part, subject in ("line", "The sales"), ("direction", _PARTS["direction"]):
        for name, (days, sold, due) in _by_day(rows, part):
            if (missing := (sold < _LEAST_SHARE * due) & (due >= _LEAST_SALES)).any():
                raise InputError(
                    f"{subject.format(name)} made on {_dates(days[missing])} are missing or partial, {_REMEDY}"
                )
    ((_, (days, all_sold, all_due)),) = _by_day(rows, "line") or [("", np.empty((3, 0)))]
    warnings, explained = [], np.zeros(len(days), dtype=bool)
    for part, subject in _PARTS.items():
        found = explained.copy()
        for name, (_, sold, due) in _by_day(rows, part):
            # What the rest of the line sold on the day shows how busy the day was.
            busy = (all_sold - sold + _LEAST_SALES) / (all_due - due + _LEAST_SALES)
            if (short := _short(sold, due * busy) & ~explained).any():
                warnings.append(
                    _warning(subject.format(name), days[short], sold[short], due[short])
                )
                found |= short
        explained = found
    if (
        short := _short(all_sold, all_due * _by_weekday(days, all_sold, all_due)) & ~explained
    ).any():
        warnings.append(_warning("The sales", days[short], all_sold[short], all_due[short]))
    return warnings


def _by_day(rows: pd.DataFrame, part: str) -> list[tuple[str, Floats]]:
    """For each value of a column: the days in order, with the sales and those due."""
    sums = rows.groupby([part, "day"])[["sold", "due"]].sum()
    return [
        (str(name), own.reset_index(level="day").to_numpy().T) for name, own in sums.groupby(part)
    ]


def _by_weekday(days: Floats, sold: Floats, due: Floats) -> Floats:
    """Fewer people book at weekends. Each day is set beside the other days of its weekday."""
    alike = ((days[:, None] - days) % WEEK == 0) & (days[:, None] != days)
    return np.asarray((alike @ sold + _LEAST_SALES) / (alike @ due + _LEAST_SALES))


def _short(sold: Floats, due: Floats) -> Bools:
    """By day: alone, or together with the next, it has far fewer sales than chance explains."""
    if due.sum() < _LEAST_SALES:
        return np.zeros(len(due), dtype=bool)
    due = due * max(sold.sum() / due.sum(), _SHORT_SHARE)
    # Days differ by more than chance on a real railway, and the middle one shows by how much.
    residuals = _deviance_residuals(sold, due)[due >= 5]
    spread = (
        max(scipy.stats.median_abs_deviation(residuals, scale="normal"), 1)
        if len(residuals) >= WEEK
        else 1
    )

    def is_short(count: Floats, mean: Floats) -> Bools:
        return (count < _SHORT_SHARE * mean) & (
            _deviance_residuals(count, mean) < -_BEYOND_CHANCE * spread
        )

    is_low = sold < _SHORT_SHARE * due
    pairs = is_short(sold[1:] + sold[:-1], due[1:] + due[:-1]) & is_low[1:] & is_low[:-1]
    return np.asarray(is_short(sold, due) | np.append(pairs, False) | np.append(False, pairs))


def _deviance_residuals(sold: Floats, due: Floats) -> Floats:
    """Of Poisson counts. They are about standard normal, also where few sales are due."""
    due = np.maximum(due, 1e-9)
    return np.asarray(np.sign(sold - due) * np.sqrt(2 * np.abs(scipy.special.kl_div(sold, due))))


def _warning(subject: str, days: Floats, sold: Floats, due: Floats) -> str:
    share = sold.sum() / due.sum()
    return f"{subject} made on {_dates(days)} are {share:.0%} of the usual. Some may be missing, {_REMEDY}"


def _dates(days: Floats) -> str:
    latest = ", ".join(str(as_date(int(day))) for day in days[-10:])
    return latest + f" and {len(days) - 10} earlier days" * (len(days) > 10)
