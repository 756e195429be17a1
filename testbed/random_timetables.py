"""Small random railways with simulated sales, whose truth is counted in plain Python.

They share no code with `rm_pipeline`. `random_timetable_files` writes one as an operator would.

    railway = random_railway(seed)
    config = write_railway(railway, folder)
    for morning in railway.mornings:
        seats_left = railway.offers(morning)  # all that may be offered, and nothing else
"""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from itertools import combinations, pairwise
from random import Random
from typing import NamedTuple
from zoneinfo import ZoneInfo

FEATURES = (
    "branch", "skipped stops", "no boarding", "no alighting", "midnight", "two days", "time zone",
    "clock change", "weekdays", "added dates", "removed dates", "calendar_dates alone", "platforms",
    "sections", "overlapping trips", "renumbered on the way", "renumbered from a date",
    "two classes", "capacity", "service_date column",
)  # fmt: skip
"""A railway has each with an even chance."""
NEED_A_FEED = frozenset(
    {"no boarding", "no alighting", "time zone", "clock change", "added dates", "platforms"}
    | {"calendar_dates alone", "sections", "overlapping trips", "renumbered from a date"}
)
AGENCY_ZONE, OTHER_ZONE = "America/New_York", "America/Chicago"
DAY = timedelta(days=1)

_NAMES = (
    "Ashby", "Brook End", "Côte-Verte", "Dale, Upper", "Elm Cross", "Fenwick", "Glen Ord",
    "Holt", "Ives Quay",
)  # fmt: skip
# Sundays in the first days of a month. The clocks change on the first two.
_SPRING, _AUTUMN, _SUMMER = date(2020, 3, 8), date(2021, 11, 7), date(2021, 8, 8)
_LADDER = (0.6, 0.8, 1.0, 1.4)
_CANCELLING = 0.1


class Stop(NamedTuple):
    """A station, in each of the ways in which it may be spelt."""

    id: str
    code: str
    name: str
    zone: str


@dataclass
class Train:
    """A train's plan for the whole period."""

    number: str
    stops: list[Stop]
    minutes: list[int]
    """When it leaves each stop, as GTFS counts time."""
    weekdays: list[int]
    """From 1 (Monday)."""
    added: list[date] = field(default_factory=list)
    removed: list[date] = field(default_factory=list)
    no_boarding: Stop | None = None
    no_alighting: Stop | None = None
    sections_meet_at: int | None = None
    """The place in `stops` at which the feed begins a second trip."""
    onward_number: str | None = None
    """Its number from there on."""
    overlapped: bool = False
    """Whether the feed also lists all but its first stop as a trip of its own."""
    renumbered_on: date | None = None
    new_number: str | None = None

    @property
    def also_called(self) -> list[str]:
        """Its other numbers."""
        return [number for number in (self.onward_number, self.new_number) if number]

    def runs_on(self, day: date) -> bool:
        """Whether the timetable has it set out on this date."""
        return day in self.added or (day.isoweekday() in self.weekdays and day not in self.removed)

    def number_at(self, place: int, day: date) -> str:
        """The number on a ticket from this place in `stops`, on the run of this date."""
        if self.onward_number and self.sections_meet_at and place >= self.sections_meet_at:
            return self.onward_number
        if self.new_number and self.renumbered_on and day >= self.renumbered_on:
            return self.new_number
        return self.number


class Call(NamedTuple):
    """A run's halt. Here and below, a stop is spelt as `buckets.csv` spells it."""

    stop: str
    leaves: datetime
    """On the stop's own clock."""
    number: str
    boards: bool
    alights: bool


class Ride(NamedTuple):
    """An O&D that a run sells."""

    origin: str
    destination: str
    leaves: datetime
    number: str
    legs: tuple[tuple[str, str], ...]
    """The two ends of each leg that it crosses."""


@dataclass(eq=False)
class Run:
    """One train on one date."""

    service_date: date
    train: str
    """The train's table in `line.trains`, whatever its number on this date."""
    calls: list[Call]
    seats: dict[str, int]
    """By class, after `capacity.csv`. All are 0 if the run is cancelled."""
    changed_on: date | None = None
    """The first day of sale with these seats, if they are not the usual ones."""

    @property
    def number(self) -> str:
        """The number that it sets out under."""
        return self.calls[0].number

    @property
    def cancelled(self) -> bool:
        """Whether `capacity.csv` cancels it."""
        return not any(self.seats.values())

    @property
    def legs(self) -> list[tuple[str, str]]:
        """The two ends of each, in order."""
        return list(pairwise(call.stop for call in self.calls))

    @property
    def rides(self) -> list[Ride]:
        """Every O&D on which a passenger may board and alight."""
        legs = self.legs
        return [
            Ride(first.stop, last.stop, first.leaves, first.number, tuple(legs[begins:ends]))
            for (begins, first), (ends, last) in combinations(enumerate(self.calls), 2)
            if first.boards and last.alights
        ]


class Booking(NamedTuple):
    """One simulated passenger."""

    run: Run
    ride: Ride
    fare_class: str
    fare: int
    booked_on: date
    cancelled_on: date | None


class Offer(NamedTuple):
    """The key of a row of `offers.csv`. `train` is the number on a ticket from `origin`."""

    service_date: date
    departure_date: date
    train: str
    origin: str
    destination: str
    fare_class: str


class Leg(NamedTuple):
    """One class of one leg of a run. `train` is the number that the run sets out under."""

    service_date: date
    train: str
    origin: str
    destination: str
    fare_class: str


class Load(NamedTuple):
    """A leg's seats and its standing bookings, which exceed them if the run was shortened."""

    seats: int
    booked: int


@dataclass(eq=False)
class RandomRailway:
    """A railway, its simulated sales, and the truth about them."""

    seed: int
    has_feed: bool
    features: frozenset[str]
    stops: list[Stop]
    """In order, with a branch's stops last."""
    trains: list[Train]
    seats: dict[str, int]
    horizon: int
    mornings: list[date]
    """Three on which it can be priced. The extract holds what was sold before the last."""
    spelling: str
    """The field of `Stop` that `buckets.csv` uses."""
    sales_spelling: str
    """The one that the extract uses."""
    planned_runs: list[Run] = field(default_factory=list)
    """Those of the timetable, cancelled or not."""
    bookings: list[Booking] = field(default_factory=list)

    @property
    def first_departure(self) -> date:
        """The sales begin with the whole month before the first morning's."""
        return (self.mornings[0].replace(day=1) - DAY).replace(day=1)

    @property
    def period(self) -> list[date]:
        """The dates of the timetable, which reach a week beyond the sales at both ends."""
        first, last = self.first_departure - 7 * DAY, self.mornings[-1] + (self.horizon + 7) * DAY
        return [first + days * DAY for days in range((last - first).days + 1)]

    @property
    def runs(self) -> list[Run]:
        """Those that exist."""
        return [run for run in self.planned_runs if not run.cancelled]

    def spelt(self, stop: Stop) -> str:
        """As `buckets.csv`, the truth and the outputs have it."""
        return str(getattr(stop, self.spelling))

    def price_points(self, origin: str, destination: str, fare_class: str) -> list[int]:
        """From the lowest up."""
        order = [self.spelt(stop) for stop in self.stops]
        middle = 20 + 10 * abs(order.index(origin) - order.index(destination))
        return [round(middle * step) * (1 + list(self.seats).index(fare_class)) for step in _LADDER]

    def loads(self, morning: date) -> dict[Leg, Load]:
        """Every leg of every run that exists, with what was sold and not cancelled before then."""
        booked = Counter(
            (booking.run, leg, booking.fare_class)
            for booking in self.bookings
            if booking.booked_on < morning <= (booking.cancelled_on or date.max)
            for leg in booking.ride.legs
        )
        return {
            Leg(run.service_date, run.number, *leg, name): Load(seats, booked[run, leg, name])
            for run in self.runs
            for leg in run.legs
            for name, seats in run.seats.items()
        }

    def legs_crossed(self, morning: date) -> dict[Offer, list[Leg]]:
        """Every O&D and class that boards within that morning's horizon, with its legs."""
        crossed = {}
        for run in self.runs:
            for ride in run.rides:
                if not 0 <= ((boarding := ride.leaves.date()) - morning).days < self.horizon:
                    continue
                for name in run.seats:
                    ends = ride.origin, ride.destination
                    crossed[Offer(run.service_date, boarding, ride.number, *ends, name)] = [
                        Leg(run.service_date, run.number, *leg, name) for leg in ride.legs
                    ]
        return crossed

    def offers(self, morning: date) -> dict[Offer, int]:
        """The same offers, with the seats left on the fullest of their legs. 0 must be closed."""
        loads = self.loads(morning)
        return {
            offer: max(0, min(loads[leg].seats - loads[leg].booked for leg in legs))
            for offer, legs in self.legs_crossed(morning).items()
        }


def random_railway(
    seed: int, feed: bool = True, without: Collection[str] = (), sales: bool = True
) -> RandomRailway:
    """`without` takes some of `FEATURES` from the seed's railway, to find which one matters.

    With `feed=False` it is the same railway, less what `line.stops` and `line.trains` cannot say.
    `sales=False` leaves it unsold, which is quicker.
    """
    if unknown := set(without) - set(FEATURES):
        raise ValueError(f"There is no feature {sorted(unknown)}")
    rng = Random(f"{seed} railway")
    features = {name for name in FEATURES if rng.random() < 0.5} - set(without)
    if not feed:
        # Times of day alone cannot tell on which of its days a passenger boards a long run.
        features -= NEED_A_FEED
        features |= {"service_date column"} if "two days" in features else set()
    sunday, days_before = rng.choice([_SPRING, _AUTUMN]), rng.randint(1, 6)
    first_morning = (sunday if "clock change" in features else _SUMMER) - days_before * DAY
    seats = {"Standard": rng.randint(5, 9), "First": rng.randint(2, 4)}
    spelling, sales_spelling = rng.choices(["id", "code", "name"], k=2)
    stops = [
        Stop(str(101 + at), name[:2].upper().replace("Ô", "O") + "X", name, AGENCY_ZONE)
        for at, name in enumerate(_NAMES[: rng.randint(4, 9)])
    ]
    if len(stops) < 5:
        features.discard("branch")
    trunk_length = len(stops) - (min(2, len(stops) - 4) if "branch" in features else 0)
    if "time zone" in features:
        stops[trunk_length - 1] = stops[trunk_length - 1]._replace(zone=OTHER_ZONE)
    railway = RandomRailway(
        seed=seed,
        has_feed=feed,
        features=frozenset(features),
        stops=stops,
        trains=[],
        seats=seats if "two classes" in features else {"Standard": seats["Standard"]},
        horizon=rng.randint(9, 11),
        mornings=[first_morning + days * DAY for days in range(3)],
        spelling=spelling,
        sales_spelling=sales_spelling if feed else spelling,
    )
    railway.trains = _trains(railway, trunk_length)
    _complicate(railway)
    railway.planned_runs = [
        Run(day, train.number, _calls(railway, train, day), dict(railway.seats))
        for day in railway.period
        for train in railway.trains
        if train.runs_on(day)
    ]
    if "capacity" in features:
        _change_seats(railway)
    for run in railway.planned_runs if sales else ():
        for fare_class in railway.seats:
            railway.bookings += _sell(railway, run, fare_class)
    return railway


def _trains(railway: RandomRailway, trunk_length: int) -> list[Train]:
    """Daily trains, in each direction in turn. The first calls everywhere on the trunk."""
    rng, features = Random(f"{railway.seed} trains"), railway.features
    trunk, branch = railway.stops[:trunk_length], railway.stops[trunk_length:]
    count, junction = rng.randint(3, 6), rng.randint(1, trunk_length - 2)
    overnight, longest = rng.sample(range(count), 2)
    trains = []
    for at in range(count):
        rng = Random(f"{railway.seed} train {at}")
        stops = trunk[: junction + 1] + branch if branch and at in (2, 5) else list(trunk)
        if "skipped stops" in features and at in (1, 3, 4):
            skipped = rng.sample(stops[1:-1], rng.randint(1, len(stops) - 3))
            stops = [stop for stop in stops if stop not in skipped]
        start, leg_minutes = rng.randint(5 * 60, 15 * 60), (20, 55)
        if "midnight" in features and at == overnight:
            start, leg_minutes = rng.randint(22 * 60, 23 * 60 + 30), (120, 180)
        if "two days" in features and at == longest:
            # Its last stop but one is at least 44 hours away.
            shortest = 44 * 60 // (len(stops) - 2) + 1
            leg_minutes = shortest, shortest + 90
        minutes = [start]
        for _ in stops[1:]:
            minutes.append(minutes[-1] + rng.randint(*leg_minutes))
        in_order = stops[::-1] if at % 2 else stops
        trains.append(Train(str(710 + at), in_order, minutes, weekdays=[1, 2, 3, 4, 5, 6, 7]))
    return trains


def _complicate(railway: RandomRailway) -> None:
    """Give each of the railway's features to one of its trains."""
    near = [railway.mornings[0] + days * DAY for days in range(-10, railway.horizon)]
    for feature in (name for name in FEATURES if name in railway.features):
        rng = Random(f"{railway.seed} {feature}")
        train = rng.choice(railway.trains)
        on_the_way = rng.randint(1, len(train.stops) - 2)
        match feature:
            case "no boarding":
                train.no_boarding = train.stops[on_the_way]
            case "no alighting":
                train.no_alighting = train.stops[on_the_way]
            case "weekdays":
                for each in rng.sample(railway.trains[1:], 2):
                    each.weekdays = sorted(rng.sample(each.weekdays, rng.randint(2, 6)))
            case "added dates":
                train = min(railway.trains, key=lambda each: len(each.weekdays))
                train.added = [day for day in near if not train.runs_on(day)][-3:]
            case "removed dates":
                usual = [day for day in near if train.runs_on(day) and day not in train.added]
                train.removed = sorted({usual[-1], *rng.sample(usual, 2)})
            case "sections":
                train.sections_meet_at = on_the_way
            case "overlapping trips":
                train.overlapped = True
            case "renumbered on the way":
                train.sections_meet_at, train.onward_number = on_the_way, f"1{train.number}"
            case "renumbered from a date":
                train.renumbered_on, train.new_number = rng.choice(near[5:]), f"9{train.number}"


def _calls(railway: RandomRailway, train: Train, day: date) -> list[Call]:
    """GTFS counts a date's times from twelve hours before its noon in the agency's zone."""
    noon = datetime.combine(day, time(12), ZoneInfo(AGENCY_ZONE)).astimezone(UTC)
    calls = []
    for place, (stop, minute) in enumerate(zip(train.stops, train.minutes, strict=True)):
        moment = (noon + timedelta(minutes=minute - 12 * 60)).astimezone(ZoneInfo(stop.zone))
        calls.append(
            Call(
                stop=railway.spelt(stop),
                leaves=moment.replace(tzinfo=None),
                number=train.number_at(place, day),
                boards=stop not in (train.no_boarding, train.stops[-1]),
                alights=stop not in (train.no_alighting, train.stops[0]),
            )
        )
    return calls


def _change_seats(railway: RandomRailway) -> None:
    """Cancel three runs and shorten four. Those that have yet to leave may be booked already."""
    rng, morning = Random(f"{railway.seed} seats"), railway.mornings[0]
    runs = railway.planned_runs
    departed = [run for run in runs if railway.first_departure <= run.service_date < morning]
    on_sale = [run for run in runs if 0 <= (run.service_date - morning).days < railway.horizon]
    for at, run in enumerate(rng.sample(departed, 2) + rng.sample(on_sale, 5)):
        if at in (0, 2, 3):
            run.seats = dict.fromkeys(run.seats, 0)
        else:
            shortened = rng.choice(list(run.seats))
            run.seats[shortened] = rng.randint(1, run.seats[shortened] - 1)
        run.changed_on = morning - rng.randint(0, 2) * DAY if run in on_sale else date.min


def _sell(railway: RandomRailway, run: Run, fare_class: str) -> Iterator[Booking]:
    """Passengers come in turn, and are refused if one of their legs is full."""
    rng, usual = (
        Random(f"{railway.seed} {run.train} {run.service_date} {fare_class}"),
        railway.seats,
    )
    rides = [ride for ride in run.rides if ride.leaves.date() >= railway.first_departure]
    count = round(usual[fare_class] * rng.uniform(0.8, 4.5)) if rides else 0
    requests = [
        (ride.leaves.date() - rng.randrange(railway.horizon) * DAY, ride)
        for ride in rng.choices(rides, k=count)
    ]
    held: list[Booking] = []
    for day, ride in sorted(requests, key=lambda request: request[0]):
        if day >= railway.mornings[-1]:
            return
        held = [each for each in held if day < (each.cancelled_on or date.max)]
        seats = (usual if day < (run.changed_on or date.min) else run.seats)[fare_class]
        if any(sum(leg in each.ride.legs for each in held) >= seats for leg in ride.legs):
            continue
        cancelled_on, days_ahead = None, (ride.leaves.date() - day).days
        if days_ahead and rng.random() < _CANCELLING:
            cancelled_on = day + rng.randint(1, days_ahead) * DAY
        fare = rng.choice(railway.price_points(ride.origin, ride.destination, fare_class))
        held.append(Booking(run, ride, fare_class, fare, day, cancelled_on))
        yield held[-1]
