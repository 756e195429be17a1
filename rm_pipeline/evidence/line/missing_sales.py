"""Find the days whose sales have not all landed, so that trains look emptier than they are.

Each day's bookings are set against those that the month's fit expects: for the whole line, and for
each direction, origin and class.
"""

from collections.abc import Collection, Iterator, Sequence
from datetime import date
from statistics import NormalDist

import numpy as np
import pandas as pd
import scipy

from rm_pipeline.common.arrays import Floats, Ints, group_sums, ratio, totals
from rm_pipeline.common.days import WEEK, as_date, day_number
from rm_pipeline.errors import InputError
from rm_pipeline.models.line.forecast import Forecast

# A day with under this share of its usual sales is missing, if it should have had this many. Not
# even Christmas Day is so quiet.
_LEAST_SHARE, _LEAST_SALES = 0.2, 25
# A part of a day is short if it has under this share, and is so far off that chance would show any
# such part on only one night in 500.
_SHORT_SHARE, _FALSE_ALARMS = 0.6, 1 / 500
# With fewer sales due, a day's residual is too coarse to show how far days differ.
_ENOUGH_DUE = 5
_REMEDY = (
    "so trains would look emptier than they are. Land those extracts, with the departures that "
    "have not left. If so little was really sold, add the dates to line.days_without_sales."
)
_PARTS = {
    "line": "The sales",
    "direction": "The sales of the trains {}",
    "fare_class": "The sales in {}",
    "origin": "The sales from {}",
}


def sales_by_day(forecast: Forecast) -> pd.DataFrame:
    """`sold` and `due` by `day` of sale, `direction`, `origin`, `fare_class` and `is_on_sale`.

    Both are in independent sales, so that parties do not make chance look like a gap.
    """
    panel, supply = forecast.panel, forecast.panel.supply
    part, parts = pd.factorize(2 * supply.points.origin[supply.market] + supply.of_run("direction"))
    shape = len(parts), len(panel.dates)
    by_point = group_sums(part * shape[1] + panel.date_of, forecast.due, int(np.prod(shape)))
    if_all_seen = ratio(by_point.reshape(*shape, -1), panel.seen_by_date)
    due = if_all_seen[..., panel.points.of_day] * panel.day_shares
    itinerary = panel.sales["itinerary"].to_numpy()
    cells = part[itinerary], panel.date_of[itinerary], panel.sales["ahead"].to_numpy()
    sold = totals(cells, panel.sales["passengers"].to_numpy(), due.shape)

    date_of, ahead = np.nonzero(panel.seen_days)
    boarding = panel.dates[date_of]
    group, groups = pd.factorize(2 * (boarding - ahead) + (boarding >= panel.cutoff))
    sold, due = (group_sums(group, each[:, date_of, ahead].T, len(groups)) for each in (sold, due))
    when, which = np.indices(sold.shape).reshape(2, -1)
    geography = supply.line.geography
    return pd.DataFrame(
        {
            "day": groups[when] // 2,
            "is_on_sale": groups[when] % 2 == 1,
            "direction": pd.Index(geography.directions).take(parts[which] % 2),
            "origin": geography.stops.take(parts[which] // 2),
            "fare_class": supply.fare_class,
            "sold": sold.ravel() / forecast.model.dispersion,
            "due": due.ravel() / forecast.model.dispersion,
        }
    )


def missing_sales(classes: Sequence[pd.DataFrame], excused: Collection[date]) -> list[str]:
    """Refuse a day that the line or a direction lacks, and warn of any other that is short."""
    rows = pd.concat(classes, ignore_index=True).assign(line="")
    rows = rows[~rows["day"].isin(list(map(day_number, excused)))]
    on_sale = rows[rows["is_on_sale"]]
    for part in "line", "direction":
        for name, days, sold, due in _by_day(on_sale, part):
            if (missing := (sold < _LEAST_SHARE * due) & (due >= _LEAST_SALES)).any():
                raise InputError(
                    f"{_PARTS[part].format(name)} made on {_dates(days[missing])} are missing or "
                    f"partial, {_REMEDY}"
                )
    if on_sale.empty or not (found := list(_shortfalls(rows))):
        return []
    parts = pd.concat(found)
    parts = parts[parts["day"].isin(on_sale["day"])]
    short = parts[parts["surprise"] < NormalDist().inv_cdf(_FALSE_ALARMS / len(parts))]
    # A missing origin also shows in its direction, so only the most surprising part is named.
    shortest = short.sort_values("surprise", kind="stable").groupby("day")["part"].first()
    named = short[short["part"] == short["day"].map(shortest)]
    return [
        f"{_PARTS[part].format(name)} made on {_dates(own['day'].to_numpy())} are "
        f"{own['sold'].sum() / own['due'].sum():.0%} of the usual. Some may be missing, {_REMEDY}"
        for (part, name), own in named.groupby(["part", "name"])
    ]


def _shortfalls(rows: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Every part's days. `surprise` is in standard deviations where one is low, and else 0."""
    ((_, days, all_sold, all_due),) = _by_day(rows, "line")
    for part in (each for each in _PARTS if each == "line" or rows[each].nunique() > 1):
        for name, _, sold, due in _by_day(rows, part):
            if part == "line":
                busy = _by_weekday(days, sold, due)
            else:  # What the rest of the line sold on the day shows whether the day was quiet.
                busy = (all_sold - sold + _LEAST_SALES) / (all_due - due + _LEAST_SALES)
                busy = np.minimum(busy / np.median(busy), 1)
            if due.sum() >= _LEAST_SALES:
                due = due * busy
                due *= max(sold.sum() / due.sum(), _SHORT_SHARE)
                rows_of_part = {
                    "day": days,
                    "sold": sold,
                    "due": due,
                    "surprise": _surprise(sold, due),
                }
                yield pd.DataFrame(rows_of_part).assign(part=part, name=name)


def _by_day(rows: pd.DataFrame, part: str) -> Iterator[tuple[str, Ints, Floats, Floats]]:
    """For each value of a column: all days in order, with its sales and those due."""
    sold, due = (
        rows.groupby(["day", part])[name].sum().unstack(fill_value=0) for name in ("sold", "due")
    )
    for name in sold.columns:
        yield name, sold.index.to_numpy(), sold[name].to_numpy(), due[name].to_numpy()


def _by_weekday(days: Ints, sold: Floats, due: Floats) -> Floats:
    """Fewer people book at weekends. Each day is set beside the other days of its weekday."""
    alike = ((days[:, None] - days) % WEEK == 0) & (days[:, None] != days)
    return np.asarray((alike @ sold + _LEAST_SALES) / (alike @ due + _LEAST_SALES))


def _surprise(sold: Floats, due: Floats) -> Floats:
    """By day: how far it is off if it is low, alone or together with a neighbour. Else 0."""
    is_low = sold < _SHORT_SHARE * due
    alone = _deviance_residuals(sold, due)
    with_next = _deviance_residuals(sold[1:] + sold[:-1], due[1:] + due[:-1])
    with_next *= is_low[1:] & is_low[:-1]
    lowest = np.min([alone * is_low, np.append(with_next, 0), np.append(0, with_next)], axis=0)
    return np.asarray(lowest / _spread(alone[due >= _ENOUGH_DUE]))


def _spread(residuals: Floats) -> float:
    """Real days differ by more than chance. The median deviation tells by how much, gaps aside."""
    if len(residuals) < WEEK:
        return 1.0
    deviation = np.median(np.abs(residuals - np.median(residuals)))
    return max(float(deviation) / NormalDist().inv_cdf(0.75), 1.0)


def _deviance_residuals(sold: Floats, due: Floats) -> Floats:
    """Of Poisson counts. They are about standard normal, also where few sales are due."""
    due = np.maximum(due, 1e-9)
    return np.asarray(np.sign(sold - due) * np.sqrt(2 * np.abs(scipy.special.kl_div(sold, due))))


def _dates(days: Ints) -> str:
    latest = ", ".join(str(as_date(int(day))) for day in days[-10:])
    return latest + f" and {len(days) - 10} earlier days" * (len(days) > 10)
