"""The whole configuration. Every default is the paper's."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from rm_pipeline.common.months import Periods
from rm_pipeline.common.names import fold
from rm_pipeline.settings.base import Section
from rm_pipeline.settings.cancellations import CancellationSettings
from rm_pipeline.settings.choice import ChoiceSettings
from rm_pipeline.settings.extract import ExtractSettings
from rm_pipeline.settings.fares import (
    BacktestSettings,
    DemandSettings,
    FareSettings,
    StationSettings,
)
from rm_pipeline.settings.line import LineSettings
from rm_pipeline.settings.loop import LoopSettings
from rm_pipeline.settings.operations import OperationSettings
from rm_pipeline.settings.paths import LocalPath
from rm_pipeline.settings.price_test import PriceTestSettings
from rm_pipeline.settings.recommended import RecommendedSettings

# The paper's periods, as the days before departure on which each one ends.
_CHOICE_PERIOD_ENDS = (20, 11, 6, 2, 1, 0)
_DEMAND_PERIOD_ENDS = (20, 11, 6, 2, 0)


def _one_or_several(given: object) -> object:
    names = given if isinstance(given, list | tuple) else [given]
    if not names or not all(isinstance(name, str) and name.strip() for name in names):
        raise ValueError(f"must be a name in quotes, or a list of such names, but is {given!r}")
    return given


Names = Annotated[str | tuple[str, ...], BeforeValidator(_one_or_several)]


class Settings(Section):
    """The settings of one operator."""

    origin: Names = "WAS"
    """The station that the priced trips leave from, or a list of names that count as one."""
    fare_class: Names = "business"
    """The class that is priced, or a list of names that count as one."""
    horizon: int = Field(31, ge=2, le=731)
    """The number of booking days. The last one is the day of departure."""
    currency: str = Field("USD", min_length=1, max_length=8)
    """The currency of the fares, as a code or a sign. Nothing is converted."""
    simulated: bool = False
    """Whether the extracts are simulated. Reports then say so."""
    outside_facts: LocalPath | None = None
    """A table of facts by date and station that enter the recommended method as controls."""

    extract: ExtractSettings = ExtractSettings()
    choice: ChoiceSettings = ChoiceSettings()
    demand: DemandSettings = DemandSettings()
    fares: FareSettings = FareSettings()
    stations: dict[str, StationSettings] = Field(default={})
    recommended: RecommendedSettings = RecommendedSettings()
    backtest: BacktestSettings = BacktestSettings()
    cancellations: CancellationSettings = CancellationSettings()
    price_test: PriceTestSettings = PriceTestSettings()
    loop: LoopSettings = LoopSettings()
    line: LineSettings | None = None
    operations: OperationSettings = OperationSettings()

    @property
    def origins(self) -> tuple[str, ...]:
        """`origin` as a list."""
        return (self.origin,) if isinstance(self.origin, str) else self.origin

    @property
    def fare_classes(self) -> tuple[str, ...]:
        """`fare_class` as a list."""
        return (self.fare_class,) if isinstance(self.fare_class, str) else self.fare_class

    @property
    def line_classes(self) -> tuple[str, ...]:
        """The classes that a line prices: those of `line.seats`, or else `fare_class`."""
        by_class = self.line and isinstance(self.line.seats, dict) and self.line.seats
        return tuple(by_class) if by_class else self.fare_classes

    @property
    def choice_periods(self) -> Periods:
        """The periods of the choice models."""
        return self.choice.periods or _counted_back(_CHOICE_PERIOD_ENDS, self.horizon)

    @property
    def demand_periods(self) -> Periods:
        """The periods of the paper's demand functions."""
        return self.demand.periods or _counted_back(_DEMAND_PERIOD_ENDS, self.horizon)

    def station(self, name: str) -> StationSettings:
        """What the analyst set for a station, whatever the case of its name."""
        folded = {fold(key): value for key, value in self.stations.items()}
        return folded.get(fold(name), StationSettings())

    @model_validator(mode="before")
    @classmethod
    def _origin_is_on_the_line(cls, given: object) -> object:
        """Where the default is not, the monthly fares are those out of the first stop."""
        line = given.get("line") if isinstance(given, dict) else None
        stops = line.get("stops") if isinstance(line, dict) else getattr(line, "stops", None)
        if not isinstance(given, dict) or not isinstance(stops, list | tuple) or not stops:
            return given
        on_line = fold(cls.model_fields["origin"].default) in (fold(str(stop)) for stop in stops)
        return given if on_line else {"origin": str(stops[0])} | given

    @model_validator(mode="before")
    @classmethod
    def _class_is_on_the_line(cls, given: object) -> object:
        """Where a line has classes, the monthly fares are by default those of the lowest."""
        line = given.get("line") if isinstance(given, dict) else None
        seats = line.get("seats") if isinstance(line, dict) else getattr(line, "seats", None)
        if not isinstance(given, dict) or not isinstance(seats, dict) or not seats:
            return given
        return {"fare_class": next(iter(seats))} | given

    @model_validator(mode="after")
    def _periods_cover_the_horizon(self) -> Self:
        for name, periods in ("choice", self.choice_periods), ("demand", self.demand_periods):
            starts = [1] + [last + 1 for _, last in periods]
            wanted = [first for first, _ in periods] + [self.horizon + 1]
            if starts != wanted or any(first > last for first, last in periods):
                raise ValueError(
                    f"{name}.periods must cover booking days 1 to {self.horizon} (the horizon) "
                    f"in order, with no gap or overlap, but are {[list(p) for p in periods]}"
                )
        return self


def _counted_back(ends: tuple[int, ...], horizon: int) -> Periods:
    lasts = [horizon - days_ahead for days_ahead in ends if days_ahead < horizon]
    return tuple(zip([1] + [last + 1 for last in lasts], lasts, strict=False))
