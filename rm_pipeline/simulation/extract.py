"""Turn a sale into the rows of a raw extract, with the rows that cleaning must remove."""

from enum import IntEnum

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rm_pipeline.bookings.tables import RAW_BOOKINGS
from rm_pipeline.common.arrays import Bools, Floats, Ints
from rm_pipeline.common.frames import padded
from rm_pipeline.simulation.network import ORIGIN, Network
from rm_pipeline.simulation.sales import Sale
from rm_pipeline.simulation.travellers import DAYS_AHEAD, HORIZON


class _Row(IntEnum):
    KEPT = 0
    CANCELLED = 1
    FIRST_CLASS = 2
    OTHER_ORIGIN = 3
    NO_FARE = 4
    SPECIAL_FARE = 5


_PER_KEPT = {_Row.FIRST_CLASS: 0.07, _Row.OTHER_ORIGIN: 0.052, _Row.NO_FARE: 0.008}
_SPECIAL_DATES, _SPECIAL_SHARE = 10, 0.3
_CANCELLING_ODDS = 0.03 + 0.037 * np.sqrt(DAYS_AHEAD)
_OTHER_ORIGINS = ("NCR", "ALX")
_PEAK_HOURS = np.array([6, 7, 8, 15, 16, 17, 18])
_OFF_PEAK_HOURS = np.array([5, 9, 10, 11, 12, 13, 14, 19, 20])
_MEAN_DAYS_BEFORE_HORIZON = 22
_CLOCK = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(1440)]
_MONEY = pa.decimal128(18, 4)


def sample_extract(
    network: Network, sale: Sale, dates: pd.DatetimeIndex, rng: np.random.Generator
) -> pa.Table:
    """One row per passenger, in order of departure date."""
    posted, sold, on_sale = sale.sample(rng)
    counts = _row_counts(network, sale, posted, sold, on_sale, rng).swapaxes(0, 1)
    cells = np.nonzero(counts)
    date, station, day, product, row = (np.repeat(index, counts[cells]) for index in cells)
    size = len(row)
    ahead = HORIZON - day
    ahead[day == 0] += rng.geometric(1 / _MEAN_DAYS_BEFORE_HORIZON, (day == 0).sum()) - 1
    departure = dates.to_numpy().astype("datetime64[D]")[date]
    fare = posted[station, date, day] * network.products.factors[product] * (row != _Row.NO_FARE)
    fare[row == _Row.SPECIAL_FARE] *= network.spec.special_fare or 1
    leaves = 60 * _hours(np.array(network.products.peak), product, rng)
    arrives = (leaves + network.minutes.astype(int)[station]) % 1440
    # Cancellations bunch toward departure.
    notice = ((ahead + 1) * rng.random(size) ** 2).astype(int)
    first_id = int(dates[0].strftime("%Y%m")) * 10**9
    origin = (row == _Row.OTHER_ORIGIN) * rng.integers(1, len(_OTHER_ORIGINS) + 1, size)
    first_class = row == _Row.FIRST_CLASS
    table = pa.table(
        {
            "reservation_id": pa.array(first_id + np.arange(size)).cast(pa.string()),
            "origin": _words([ORIGIN, *_OTHER_ORIGINS], origin),
            "destination": _words(list(network.stations), station),
            "fare_class": _words(["business", "first"], first_class.astype(np.int8)),
            "fare_plan": _words([plan.name for plan in network.products.plans], product),
            "reservation_date": departure - ahead,
            "departure_date": departure,
            "departure_time": _words(_CLOCK, leaves),
            "arrival_time": _words(_CLOCK, arrives),
            "fare": fare.round(2),
            "accommodation_charge": first_class * (0.6 * network.opening_fare).round()[station],
            "cancelled": row == _Row.CANCELLED,
            "cancellation_date": pa.array(departure - notice, mask=row != _Row.CANCELLED),
        }
    )
    return table if network.spec.shows_fare_plan else table.drop_columns("fare_plan")


def _row_counts(
    network: Network,
    sale: Sale,
    posted: Floats,
    sold: Ints,
    on_sale: Bools,
    rng: np.random.Generator,
) -> Ints:
    """Rows by station, date, booking day, product and kind of row."""
    buyers = sale.travellers.buyers(sale.travellers.shoppers(sale.fares), posted).sum(axis=-2)
    kept = rng.multinomial(sold, buyers / buyers.sum(axis=-1, keepdims=True))
    odds = _CANCELLING_ODDS[:, None] * [plan.cancelling for plan in network.products.plans]
    cancelled = rng.poisson(buyers * odds * on_sale[..., None])
    others = [rng.poisson(buyers * share) for share in _PER_KEPT.values()]
    if network.spec.special_fare:
        party, chosen = network.spec.special_party, rng.permutation(sold.shape[1]) < _SPECIAL_DATES
        others.append(party * rng.poisson(buyers * chosen[:, None, None] * _SPECIAL_SHARE / party))
    return np.stack([kept, cancelled, *others], axis=-1)


def _hours(peak_products: Bools, product: Ints, rng: np.random.Generator) -> Ints:
    """Each passenger's train. Where peak trains cost no more, half of them take one."""
    size = len(product)
    peak = peak_products[product] if peak_products.any() else rng.random(size) < 0.5
    return np.where(peak, rng.choice(_PEAK_HOURS, size), rng.choice(_OFF_PEAK_HOURS, size))


def _words(words: list[str], index: Ints) -> pa.Array:
    return pa.array(words).take(index)


def as_raw_bookings(bookings: pd.DataFrame) -> pa.Table:
    """Simulated bookings as the `raw_bookings` that reading their extract would give."""
    table = pa.Table.from_pandas(bookings, preserve_index=False)
    columns = dict(zip(table.column_names, table.columns, strict=True))
    for name in "reservation_date", "departure_date", "cancellation_date":
        columns[name] = columns[name].cast(pa.date32())
    for name in "departure_time", "arrival_time":
        minute = pc.index_in(columns[name], pa.array(_CLOCK)).cast(pa.int64())
        columns[name] = pc.multiply(minute, 60_000_000).cast(pa.time64("us"))
    for name in "fare", "accommodation_charge":
        columns[name] = columns[name].cast(_MONEY)
    rows = pa.table(
        {
            "month": pc.utf8_slice_codeunits(columns["departure_date"].cast(pa.string()), 0, 7),
            "station": columns.pop("destination"),
            **columns,
            "superseded": np.zeros(len(table), dtype=bool),
        }
    )
    return padded(rows, RAW_BOOKINGS)
