"""Settings for pricing a whole line every night."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from rm_pipeline.common.names import fold
from rm_pipeline.settings.base import Section
from rm_pipeline.settings.paths import LocalPath

MOST_SEATS = 5_000
"""No train has so many, so a larger number is a slip."""

_Weekday = Annotated[int, Field(ge=1, le=7)]
_Name = Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)]


def _seats(least: int) -> BeforeValidator:
    """Check both forms at once, so that a mistake gets one message and not one for each form."""

    def is_a_count(given: object) -> bool:
        digits = str(given).removesuffix(".0")
        return digits.isdecimal() and least <= int(digits) <= MOST_SEATS

    def check(given: Any) -> Any:
        counts = list(given.values()) if isinstance(given, dict) else [given]
        if given is not None and not (counts and all(map(is_a_count, counts))):
            raise ValueError(
                f"must be a whole number from {least} to {MOST_SEATS:,}, or such a number for each "
                f"class, as {{ Standard = 150, First = 30 }}, but is {given!r}"
            )
        return given

    return BeforeValidator(check)


class TrainSettings(Section):
    """A `[line.trains.<name>]` table. What it leaves out comes from the feed or recent sales."""

    seats: Annotated[int | dict[str, int] | None, _seats(0)] = None
    """Its seats, by class if there are several. A class with 0 is not on this train."""
    stops: tuple[_Name, ...] = ()
    """Where it calls, in the order of travel."""
    weekdays: tuple[_Weekday, ...] | None = None
    """When it sets out, from 1 (Monday) to 7."""
    not_on: tuple[date, ...] = ()
    """Service dates on which it does not."""
    also_called: tuple[_Name, ...] = ()
    """Other numbers of the same seats: on the way, or after a change of timetable."""


class OverrideSettings(Section):
    """A `[[line.overrides]]` table. What it leaves out stands for all."""

    train: _Name | None = None
    """The train that it covers."""
    dates: tuple[date, ...] = ()
    """The dates of departure."""
    origin: _Name | None = None
    """Where the trips begin."""
    destination: _Name | None = None
    """Where they end."""
    fare_class: _Name | None = None
    """The class that it covers."""
    fare: PositiveFloat | Literal["closed", "usual"] | None = None
    """A price point, `closed`, or `usual` for the operator's own rule."""
    bucket: int | None = Field(None, ge=1)
    """In place of `fare`: each trip's price point of this rank, from 1 for the lowest."""

    @model_validator(mode="after")
    def _says_one_thing(self) -> Self:
        if (self.fare is None) == (self.bucket is None):
            raise ValueError('give either fare (an amount, "closed" or "usual") or bucket')
        return self


class LineSettings(Section):
    """The `[line]` table."""

    stops: tuple[_Name, ...] = ()
    """In order, in either direction. A branch's stops come anywhere after its junction."""
    timetable: LocalPath | None = None
    """A GTFS feed, zipped or not, in place of `stops`."""
    routes: tuple[_Name, ...] = ()
    """The feed's routes, by id or either name. By default every rail route."""
    seats: Annotated[int | dict[str, int], _seats(1)]
    """On each train: one number, or one for each class from the lowest up."""
    capacity: LocalPath | None = None
    """A table with `train`, `service_date`, `seats` and perhaps `fare_class`. 0 cancels the run."""
    buckets: LocalPath
    """A table with `origin`, `destination` and `fare`: a row for each price point of each trip."""
    overbook_pct: float = Field(0, ge=0, le=50)
    """How far bookings may exceed the seats, against expected cancellations."""
    history_months: int = Field(2, ge=0, le=12)
    """How many earlier months help to fit the usual demand."""
    ignored_stops: tuple[_Name, ...] = ()
    """Stops in the extracts whose passengers take no seat on this line."""
    ignored_classes: tuple[_Name, ...] = ()
    """Classes in the extracts that take none of the `seats`, such as sleepers."""
    days_without_sales: tuple[date, ...] = ()
    """Days on which little or nothing was really sold."""
    reprice_hour: int = Field(4, ge=0, le=23)
    """When the schedule prices the line each morning, in `operations.timezone`."""
    trains: dict[str, TrainSettings] = Field(default={})
    overrides: tuple[OverrideSettings, ...] = ()

    @model_validator(mode="after")
    def _has_one_source_of_stops(self) -> Self:
        if bool(self.stops) == (self.timetable is not None) or len(self.stops) == 1:
            raise ValueError("give either stops, two or more, or a GTFS feed as timetable")
        if self.routes and self.timetable is None:
            raise ValueError("routes chooses among those of a feed. Give timetable, or remove it")
        named = [fold(stop) for stop in (*self.stops, *self.ignored_stops)]
        if len(set(named)) < len(named):
            raise ValueError("a stop is named twice in stops and ignored_stops. Name each once")
        return self

    @model_validator(mode="after")
    def _trains_are_distinct(self) -> Self:
        numbers = [n for name, train in self.trains.items() for n in (name, *train.also_called)]
        if twice := [number for number in numbers if numbers.count(number) > 1]:
            raise ValueError(
                f"the train {twice[0]!r} is named twice in trains and also_called. Give all of a "
                "train's numbers one table"
            )
        if short := [name for name, train in self.trains.items() if len(train.stops) == 1]:
            raise ValueError(f"give train {short[0]!r} two stops or more, in the order of travel")
        return self

    @model_validator(mode="after")
    def _classes_agree(self) -> Self:
        classes = [fold(name) for name in self.seats] if isinstance(self.seats, dict) else []
        if len({name.replace(" ", "") for name in classes}) < len(classes) or "" in classes:
            raise ValueError("each class in seats needs a name of its own")
        for name, train in self.trains.items():
            if isinstance(train.seats, dict) and not set(map(fold, train.seats)) <= set(classes):
                raise ValueError(f"trains.{name}.seats names a class that seats does not have")
            if isinstance(train.seats, int) and train.seats and len(classes) > 1:
                raise ValueError(f"give trains.{name}.seats by class, as seats is")
        return self
