"""Settings for pricing a whole line every night."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from rm_pipeline.common.names import fold
from rm_pipeline.settings.base import Section
from rm_pipeline.settings.paths import LocalPath

_MOST_STOPS = 40
_Weekday = Annotated[int, Field(ge=1, le=7)]
_Name = Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)]


class TrainSettings(Section):
    """A `[line.trains.<name>]` table. What it leaves out is taken from recent sales."""

    seats: int | None = Field(None, ge=1, le=5_000)
    """Its seats in the priced class."""
    stops: tuple[_Name, ...] = ()
    """Where it calls, in the order of travel."""
    weekdays: tuple[_Weekday, ...] | None = None
    """When it runs, from 1 (Monday) to 7."""
    not_on: tuple[date, ...] = ()
    """Dates on which it does not."""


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

    stops: tuple[_Name, ...] = Field(min_length=2, max_length=_MOST_STOPS)
    """In order, in either direction."""
    seats: int = Field(ge=1, le=5_000)
    """On each train, in the priced class."""
    buckets: LocalPath
    """A table with `origin`, `destination` and `fare`: a row for each price point of each trip."""
    overbook_pct: float = Field(0, ge=0, le=50)
    """How far bookings may exceed the seats, against expected cancellations."""
    history_months: int = Field(2, ge=0, le=12)
    """How many earlier months help to fit the usual demand."""
    ignored_stops: tuple[_Name, ...] = ()
    """Stops in the extracts whose passengers take no seat on this line."""
    days_without_sales: tuple[date, ...] = ()
    """Days on which little or nothing was really sold."""
    reprice_hour: int = Field(4, ge=0, le=23)
    """When the schedule prices the line each morning, in `operations.timezone`."""
    trains: dict[str, TrainSettings] = Field(default={})
    overrides: tuple[OverrideSettings, ...] = ()

    @model_validator(mode="after")
    def _names_its_stops(self) -> Self:
        stops = [fold(stop) for stop in self.stops]
        if len({*stops, *map(fold, self.ignored_stops)}) < len(stops) + len(self.ignored_stops):
            raise ValueError("a stop is named twice in stops and ignored_stops. Name each once")
        named = [name for each in self.overrides for name in (each.origin, each.destination)]
        for name in [*named, *(stop for train in self.trains.values() for stop in train.stops)]:
            if name is not None and fold(name) not in stops:
                raise ValueError(f"a train or an override names {name!r}. Use one of line.stops")
        for name, train in self.trains.items():
            places = [stops.index(fold(stop)) for stop in train.stops]
            if len(places) == 1 or sorted(set(places)) not in (places, places[::-1]):
                raise ValueError(f"give train {name!r} two stops or more, in the order of travel")
        return self
