"""Draft the `[line]` settings, and the rows of `line.buckets`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from rm_pipeline.bookings.guessing.guess import Guess, Guesses
from rm_pipeline.common.days import day_numbers
from rm_pipeline.common.names import fold
from rm_pipeline.common.wording import counted, listed, shown, toml_text, with_counts
from rm_pipeline.errors import InputError
from rm_pipeline.inventory.feed import Feed
from rm_pipeline.inventory.geography import Geography
from rm_pipeline.inventory.guessing import ladders
from rm_pipeline.inventory.guessing.routes import routes_of
from rm_pipeline.inventory.guessing.seats import fullest_legs
from rm_pipeline.inventory.guessing.stop_order import stops_in_order
from rm_pipeline.inventory.line import Line
from rm_pipeline.inventory.reading.gtfs import read_feed
from rm_pipeline.inventory.sales import Sales, sales_as_of
from rm_pipeline.inventory.trains import TrainNames
from rm_pipeline.settings.line import MOST_SEATS

# A year is the longest sale that railways have, and the shortest horizon that the settings allow.
_LONGEST_HORIZON, _SHORTEST_HORIZON = 365, 2


@dataclass(frozen=True, eq=False)
class LineDraft:
    """What the sales suggest."""

    top: Guesses
    """`origin`, `fare_class` and `horizon`."""
    line: Guesses
    """All of `[line]` but `timetable`."""
    price_points: pd.DataFrame
    """`origin`, `destination`, `fare`, its `basis`, and with several classes `fare_class`."""
    warnings: list[str]


def draft_line(
    line_sales: pd.DataFrame, timetable: Path | None, routes: Sequence[str], buckets: str
) -> LineDraft:
    """From the `line_sales` of every class. With no `routes`, those of a feed that were sold.

    `buckets` names the file that is to hold the price points.
    """
    if line_sales["train"].isna().all():
        raise InputError(
            "No sale names its train, so no seats can be counted. Export the column `train`, or "
            "leave out --line."
        )
    sold = _in_one_spelling(line_sales)
    feed, ignored = None, []
    if timetable:
        named = list(routes) or routes_of(timetable, set(sold["train"].dropna()))
        feed = read_feed(timetable, named)
        geography = feed.geography(_stops_by_sales(sold))
        on_routes = _on_its_routes(sold, feed)
        ignored = geography.unknown([*on_routes["origin"], *on_routes["station"]])
        guesses = {"routes": Guess(named, "" if routes else "Those whose trains were sold.", True)}
    else:
        on_routes, geography = sold, Geography.of_stops(stops := _stops(sold))
        remark = "In order, by the trips sold and their times. A branch follows its junction."
        guesses = {"stops": Guess(stops, remark)}
    classes, warnings = _classes(_between_stops(on_routes, geography))
    horizon = _horizon(on_routes[on_routes["fare_class"].isin(classes)])
    line = Line(
        geography, dict.fromkeys(classes, MOST_SEATS), _LONGEST_HORIZON, feed, ignored_stops=ignored
    )
    last_sale = (day_numbers(sold["departure_date"]) - sold["days_ahead"]).max()
    sales = sales_as_of(sold[sold["fare_class"].isin(classes)], line, int(last_sale) + 1)
    points, remark = _price_points(sales, line)
    fullest, notes = fullest_legs(line.priced(points), sales)
    guesses |= _seats(fullest)
    guesses["buckets"] = Guess(buckets, remark)
    if ignored:
        remark = "The sales name these, and the routes lack them. Their passengers take no seat."
        guesses["ignored_stops"] = Guess(ignored, remark)
    top = _monthly_trips(_between_stops(on_routes, geography), classes) | {"horizon": horizon}
    return LineDraft(top, guesses, points, [*warnings, *sales.notes, *notes])


def _in_one_spelling(sold: pd.DataFrame) -> pd.DataFrame:
    """Each class as it is most often written."""
    names = sold["fare_class"].value_counts().index
    commonest = {fold(name).replace(" ", ""): name for name in reversed(names)}
    spelt = {name: commonest[fold(name).replace(" ", "")] for name in names}
    return sold.assign(fare_class=sold["fare_class"].map(spelt))


def _stops_by_sales(sold: pd.DataFrame) -> list[str]:
    """Every spelling of a stop, the commonest first."""
    return list(pd.concat([sold["origin"], sold["station"]]).value_counts().index)


def _stops(sold: pd.DataFrame) -> list[str]:
    distinct: dict[str, str] = {}
    for name in _stops_by_sales(sold):
        distinct.setdefault(fold(name), name)
    unordered = Geography.of_stops(names := list(distinct.values()))
    trips = _between_stops(sold, unordered)
    trips = trips.assign(
        origin=unordered.find(trips["origin"]),
        destination=unordered.find(trips["station"]),
        minute=trips["departure_minute"].round(),
    )
    return [names[stop] for stop in stops_in_order(trips, len(names))]


def _on_its_routes(sold: pd.DataFrame, feed: Feed) -> pd.DataFrame:
    """Without the sales on trains that the feed has only on other routes."""
    numbers = sold["train"].dropna().unique()
    names = TrainNames.of({}, feed.numbers, numbers)
    elsewhere = set(map(names.train, feed.other_numbers)) - set(map(names.train, feed.numbers))
    return sold[~sold["train"].isin([each for each in numbers if names.train(each) in elsewhere])]


def _between_stops(sold: pd.DataFrame, geography: Geography) -> pd.DataFrame:
    origin, destination = (geography.find(sold[end]) for end in ("origin", "station"))
    joined = sold[(origin >= 0) & (destination >= 0) & (origin != destination)]
    if not (joined["fare"] > 0).any():
        raise InputError(
            f"No paid sale joins two of the stops {listed(geography.stops, 12)}. Check the columns "
            "`origin` and `destination`, and any --timetable and --routes."
        )
    return joined


def _classes(sold: pd.DataFrame) -> tuple[list[str], list[str]]:
    """From the lowest fare up, compared on the same trips. And a warning of any never paid for."""
    paying = sold[sold["fare"] > 0]
    log_fares = np.log(paying["fare"]).groupby(
        [paying[c] for c in ("origin", "station", "fare_class")]
    )
    by_trip = log_fares.mean().unstack()
    premium = by_trip.sub(by_trip.mean(axis=1), axis=0)[by_trip.count(axis=1) > 1].mean()
    levels = pd.DataFrame({"premium": premium.fillna(0), "fare": by_trip.mean()})
    classes = list(levels.sort_values(["premium", "fare"]).index)
    free = sorted(set(sold["fare_class"]) - set(classes))
    warning = f"Nobody paid a fare in the class {listed(free)}, so it is not priced or counted."
    return classes, [warning] if free else []


def _horizon(sold: pd.DataFrame) -> Guess:
    furthest = int(sold["days_ahead"].max())
    days = int(np.clip(furthest + 1, _SHORTEST_HORIZON, _LONGEST_HORIZON))
    remark = (
        f"The booking days that are priced. The earliest sale was {counted(furthest, 'day')} ahead."
    )
    return Guess(days, remark)


def _monthly_trips(sold: pd.DataFrame, classes: Sequence[str]) -> Guesses:
    """The monthly fares are for one origin and class, which must have sales."""
    paying = sold[(sold["fare"] > 0) & sold["cancelled_days_ahead"].isna()]
    counts = (paying if len(paying) else sold).groupby(["origin", "fare_class"])["passengers"].sum()
    origin, fare_class = counts.idxmax()
    remark = "The monthly fares are for this origin and class, which sell the most."
    return {
        "origin": Guess(origin, remark, sure=True),
        "fare_class": Guess(fare_class, "" if classes[1:] else "The line's one class.", sure=True),
    }


def _price_points(sales: Sales, line: Line) -> tuple[pd.DataFrame, str]:
    """The rows, and a remark on how they were drawn."""
    rows, parts, discounts = sales.rows, [], set[str]()
    rows = rows.assign(sold_on=rows["day"] - rows["days_ahead"])
    for fare_class in line.seats:
        own, fractions = ladders.price_points(rows[rows["fare_class"] == fare_class])
        parts.append(own.assign(fare_class=fare_class))
        discounts.update(f"{1 - fraction:.0%}" for fraction in fractions)
    points = pd.concat(parts).sort_values(["origin", "destination"], kind="stable")
    for end in "origin", "destination":
        points[end] = line.geography.stops[points[end]]
    trip = ["origin", "destination", *["fare_class"] * (len(line.seats) > 1)]
    bases = points.drop_duplicates(trip)["basis"].value_counts().to_dict()
    remarks = [
        "Price points drawn from the fares paid. Each must be one that you can put on sale.",
        f"Its ladders, by `basis`: {with_counts(bases)}.",
    ]
    if discounts:
        remarks.append(f"Fares {' or '.join(sorted(discounts))} below a price point are discounts.")
    return points[[*trip, "fare", "basis"]].reset_index(drop=True), "\n".join(remarks)


def _seats(fullest: dict[str, pd.DataFrame]) -> Guesses:
    """`seats`, and those of each train that fills with fewer."""

    def setting(seats: dict[str, int]) -> object:
        return seats if len(fullest) > 1 else next(iter(seats.values()))

    most = {name: own["most"].clip(1, MOST_SEATS) for name, own in fullest.items()}
    usual = {name: int(max(loads, default=1)) for name, loads in most.items()}
    remarks = [
        "The most passengers on any leg. That is too few if no train filled, and too many for a "
        "shorter train that never did.",
        *(
            f"The fullest legs in {shown(name)}, by train: {with_counts(loads.to_dict())}."
            for name, loads in most.items()
        ),
    ]
    shorter: dict[str, dict[str, int]] = {}
    for name, own in fullest.items():
        for train, seats in own["most"][own["is_a_limit"] & (own["most"] < usual[name])].items():
            shorter.setdefault(train, {})[name] = int(seats)
    remark = "It often has just so many passengers, and never more."
    return {"seats": Guess(setting(usual), "\n".join(remarks))} | {
        f"trains.{toml_text(train)}.seats": Guess(setting(seats), remark)
        for train, seats in sorted(shorter.items())
    }
