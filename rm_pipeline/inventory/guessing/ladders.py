"""Draw the price points of each origin and destination from the fares that were paid there."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools, Floats
from rm_pipeline.inventory.guessing.discounts import Paid, find_discounts, full_fare_passengers
from rm_pipeline.inventory.inferred import SURELY_SOLD

PAID, SPREAD, THIN = "paid", "spread over the fares paid", "too few sales"
"""What a price point rests on."""

# In sales. With so many, a step that takes a tenth of them has been seen twice, nine times in ten.
_WELL_SOLD = 40
# A ladder that shows fewer steps than this in a few sales is filled up.
_FEW_SALES, _LEAST_POINTS = 12, 3
# Booking classes go by letter, so more fares than this are continuous. So are those of which the
# repeated ones cover under this share of the passengers.
_MOST_POINTS, _LEAST_COVERED = 26, 0.6
_QUANTILES = 0.05, 0.2, 0.4, 0.6, 0.8, 0.95
# A railway has odd fares if this share of its well-sold trips' distinct fares were paid only once.
# A fare then needs two sales, and this share of the commonest fare's passengers.
_ODD_SHARE, _LEAST_SHARE = 0.15, 0.02
# A staff ticket or a slip of the keyboard is this many times from the median, and is uncommon.
_FAR, _UNCOMMON = 5, 0.05
# A revision moves a price point by less than this share.
_REVISION = 0.15
# Where so many trips have a fare in common with their return, the others lack one by chance.
_SYMMETRIC_SHARE = 0.8
# The usual shape of a ladder is that of the busiest trips, since the others' have gaps.
_SHAPING_TRIPS = 12
_PLAIN_SHAPE = np.array([0.8, 1.0, 1.25])
# Discounts are looked for on the busiest trips, among the commonest fares of each.
_MARKETS_SEARCHED, _FARES_SEARCHED = 40, 200


class _Ladder(NamedTuple):
    fares: Floats
    basis: str


def price_points(sold: pd.DataFrame) -> tuple[pd.DataFrame, list[float]]:
    """One class's `origin`, `destination`, `fare` and `basis`, and the discounts seen through.

    `sold` has the two ends, each passenger's `fare`, `passengers`, and the day `sold_on`.
    Every trip in it gets a ladder. Some fare must be above 0.
    """
    paying = sold.assign(fare=sold["fare"].round(2)).query("fare > 0")
    tallies = dict(sorted(_tallies(paying).items(), key=lambda item: -item[1]["sales"].sum()))
    well_sold = [each for each in tallies.values() if each["sales"].sum() >= _WELL_SOLD]
    discounts = find_discounts([_paid(_commonest(each)) for each in well_sold[:_MARKETS_SEARCHED]])
    once = [each["sales"].to_numpy() == 1 for each in well_sold]
    has_odd_fares = bool(discounts) or bool(once and np.concatenate(once).mean() > _ODD_SHARE)
    ladders = {trip: _ladder(each, discounts, has_odd_fares) for trip, each in tallies.items()}
    shape = _usual_shape([each.fares for each in ladders.values() if each.basis != THIN])
    are_whole = (paying["fare"] % 1 == 0).all()

    rows = []
    for trip in sorted(set(zip(sold["origin"], sold["destination"], strict=True))):
        unpaid = _Ladder(np.array([paying["fare"].median().round(2)]), THIN)
        fares, basis = ladders.get(trip) or ladders.get(trip[::-1]) or unpaid
        fares = _filled_up(fares, shape, are_whole) if basis == THIN else fares
        rows += [(*trip, fare, basis) for fare in fares]
    return pd.DataFrame(rows, columns=["origin", "destination", "fare", "basis"]), sorted(discounts)


def _tallies(paying: pd.DataFrame) -> dict[tuple[int, int], pd.DataFrame]:
    """By trip, a row for each fare. A trip shares its return's sales if they charge alike."""
    trips = dict(iter(paying.groupby(["origin", "destination"])))
    share_a_fare = {
        trip: rows["fare"].isin(trips[trip[::-1]]["fare"]).any()
        for trip, rows in trips.items()
        if trip[::-1] in trips
    }
    is_symmetric = sum(share_a_fare.values()) > _SYMMETRIC_SHARE * len(share_a_fare)
    tallies = {}
    for trip, rows in trips.items():
        may_share = trip in share_a_fare and (is_symmetric or share_a_fare[trip])
        if may_share and _charge_alike(rows, back := trips[trip[::-1]]):
            rows = pd.concat([rows, back])
        # A party's fare may be the mean of an adult's and a child's, which nobody pays alone.
        alone = rows["fare"][rows["passengers"] == 1]
        if len(alone) >= _WELL_SOLD and rows["fare"].nunique() >= alone.nunique() + _LEAST_POINTS:
            rows = rows[rows["fare"].isin(alone)]
        tally = rows.groupby("fare").agg(
            sales=("passengers", "size"),
            passengers=("passengers", "sum"),
            first=("sold_on", "min"),
            last=("sold_on", "max"),
        )
        later_sales = len(rows) - np.searchsorted(np.sort(rows["sold_on"]), tally["last"], "right")
        due_since = later_sales * tally["sales"] / (len(rows) - later_sales)
        tallies[trip] = tally.assign(has_ended=due_since >= SURELY_SOLD)
    return tallies


def _charge_alike(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    """Unless one of them often has a fare that the other would surely have sold too."""

    def missed(sold: pd.DataFrame, beside: pd.DataFrame) -> float:
        counts = sold["fare"].value_counts()
        unshared = counts[(counts > 1) & ~counts.index.isin(beside["fare"])]
        return float(unshared.to_numpy().max(initial=0) * len(beside) / len(sold))

    return max(missed(one, other), missed(other, one)) < SURELY_SOLD / 2


def _commonest(tally: pd.DataFrame) -> pd.DataFrame:
    return tally.nlargest(_FARES_SEARCHED, "passengers").sort_index()


def _paid(tally: pd.DataFrame) -> Paid:
    return Paid(tally.index.to_numpy(float), tally["passengers"].to_numpy(float))


def _ladder(tally: pd.DataFrame, discounts: Mapping[float, float], has_odd_fares: bool) -> _Ladder:
    (median,) = _quantiles(tally, [0.5])
    is_far = (tally.index < median / _FAR) | (tally.index > median * _FAR)
    tally = tally[~(is_far & (tally["passengers"] < _UNCOMMON * tally["passengers"].sum()))]
    common = _commonest(tally)
    fares, full = common.index.to_numpy(float), full_fare_passengers(_paid(common), discounts)
    is_repeated = common["sales"].to_numpy() > 1
    is_point = is_repeated & (full >= _LEAST_SHARE * full.max()) if has_odd_fares else full > 0
    is_point &= ~_were_revised(common, is_point)
    covered = common["passengers"][is_repeated].sum() / tally["passengers"].sum()
    if tally["sales"].sum() < _FEW_SALES:
        seen = fares[is_point if is_point.any() else full > 0]
        return _Ladder(seen, THIN if len(seen) < _LEAST_POINTS or has_odd_fares else PAID)
    if covered >= _LEAST_COVERED and 0 < is_point.sum() <= _MOST_POINTS:
        return _Ladder(fares[is_point], PAID)
    return _Ladder(np.unique(_rounded(_quantiles(tally, _QUANTILES))), SPREAD)


def _were_revised(tally: pd.DataFrame, is_point: Bools) -> Bools:
    """By fare: whether it has gone off sale, and a fare close to it has come since."""
    fares = tally.index.to_numpy(float)
    is_close = np.abs(fares / fares[:, None] - 1) < _REVISION
    came_since = tally["first"].to_numpy() >= tally["last"].to_numpy()[:, None]
    np.fill_diagonal(came_since, False)
    return np.asarray(
        tally["has_ended"].to_numpy() & (is_close & came_since & is_point).any(axis=1)
    )


def _quantiles(tally: pd.DataFrame, shares: Sequence[float]) -> Floats:
    fares, passengers = tally.index.to_numpy(float), tally["passengers"].to_numpy(float)
    return np.asarray(np.quantile(fares, shares, weights=passengers, method="inverted_cdf"))


def _usual_shape(ladders: Sequence[Floats]) -> Floats:
    """The median of the first ladders of the commonest length, as shares of its middle point."""
    ladders = ladders[:_SHAPING_TRIPS]
    lengths = [len(each) for each in ladders]
    if not lengths:
        return _PLAIN_SHAPE
    usual = int(np.bincount(lengths).argmax())
    return np.median([each / each[usual // 2] for each in ladders if len(each) == usual], axis=0)


def _filled_up(seen: Floats, shape: Floats, are_whole: bool) -> Floats:
    """The fares seen, and the other steps of the usual shape where it fits them best."""
    from_the_middle = sorted(shape, key=lambda step: abs(np.log(step)))
    placings = [shape * seen[len(seen) // 2] / step for step in from_the_middle]

    def gaps(steps: Floats) -> Floats:
        return np.abs(np.log(steps[:, None] / seen))

    steps = min(placings, key=lambda each: gaps(each).min(axis=0).sum().round(2))
    unseen = np.delete(steps, gaps(steps).argmin(axis=0))
    return np.union1d(seen, unseen.round().clip(min=1) if are_whole else _rounded(unseen))


def _rounded(fares: Floats) -> Floats:
    """To two figures and a half, as a railway would post them: 8.45, 37.5 or 215."""
    step = np.maximum(10 ** np.floor(np.log10(fares) - 1) / 2, 0.01)
    return np.asarray(np.maximum(np.round(fares / step) * step, 0.01).round(2))
