"""Each method's own parameters, taken from the settings. Nothing numerical sees the rest."""

from collections.abc import Iterable
from dataclasses import fields

from rm_pipeline.errors import InputError
from rm_pipeline.evidence.line.night import NightPolicy
from rm_pipeline.evidence.loop.design import LoopDesign
from rm_pipeline.evidence.price_test.design import Design
from rm_pipeline.fares.line.overrides import Override
from rm_pipeline.fares.paper.schedules import PaperMethod
from rm_pipeline.fares.recommended.decision import Prudence
from rm_pipeline.fares.rules import Limits, Policy
from rm_pipeline.inventory.line import Line
from rm_pipeline.inventory.reading.stated import read_line
from rm_pipeline.models.choice.fitting import Search
from rm_pipeline.models.choice.utility import Utility
from rm_pipeline.models.response.pooling import Memory
from rm_pipeline.settings import Settings
from rm_pipeline.settings.line import LineSettings

UTILITY = ("horizon", "choice.periods", "choice.station_dummies", "choice.long_trip_minutes")
SEARCH = ("choice.max_classes", "choice.starts", "choice.draws")
POLICY = (
    "fares.max_step",
    "fares.floor",
    "fares.ceiling",
    "fares.max_step_pct",
    "fares.max_fall_pct",
)
PAPER_METHOD = ("horizon", "choice.model", "demand.periods", "fares.load_factor", *POLICY)
PRUDENCE = ("recommended.confidence", "recommended.caution", "recommended.max_change")
MEMORY = ("recommended.history_months", "loop.half_life_months")
LOOP = (
    "price_test.seed",
    "recommended.max_change",
    *(f"loop.{field.name}" for field in fields(LoopDesign)[2:]),
)
LINE = (
    "horizon",
    "fare_class",
    *(f"line.{name}" for name in ("stops", "timetable", "routes", "ignored_stops", "trains")),
    *(f"line.{name}" for name in ("seats", "capacity", "overbook_pct", "buckets")),
)
NIGHTLY = (*LOOP, "loop.half_life_months", "line.overrides", "line.days_without_sales")
DESIGN = ("horizon", "price_test", "stations", *POLICY)
"""Each of these names what the function of its name reads, for a step to declare."""


def utility(settings: Settings) -> Utility:
    """The form of the booking-day utility."""
    choice = settings.choice
    return Utility(settings.choice_periods, choice.station_dummies, choice.long_trip_minutes)


def search(settings: Settings) -> Search:
    """How thoroughly the mixtures are fitted."""
    return Search(settings.choice.max_classes, settings.choice.starts, settings.choice.draws)


def policy(settings: Settings) -> Policy:
    """The fare rules of all stations."""
    fares = settings.fares
    return Policy(
        fares.max_step, fares.floor, fares.ceiling, fares.max_step_pct, fares.max_fall_pct
    )


def limits(settings: Settings, station: str) -> Limits:
    """All that the analyst set for one station."""
    own = settings.station(station)
    return Limits(own.floor, own.ceiling, own.capacity, own.ladder, own.frozen_dates)


def paper_method(settings: Settings) -> PaperMethod:
    """The parameters of the paper's fare problems."""
    return PaperMethod(
        settings.choice.model, settings.demand_periods, settings.fares.load_factor, policy(settings)
    )


def prudence(settings: Settings) -> Prudence:
    """The parameters of the recommended method's decision."""
    chosen = settings.recommended
    return Prudence(chosen.confidence, chosen.caution, chosen.max_change)


def design(settings: Settings, stations: Iterable[str]) -> Design:
    """The parameters of a price test at these stations."""
    own = {station: limits(settings, station) for station in stations}
    return Design(settings.horizon, policy(settings), own, **dict(settings.price_test))


def memory(settings: Settings) -> Memory:
    """Which months' evidence the response rests on."""
    return Memory(settings.recommended.history_months, settings.loop.half_life_months)


def loop(settings: Settings) -> LoopDesign:
    """The parameters of `to_post.csv`."""
    own = (getattr(settings.loop, field.name) for field in fields(LoopDesign)[2:])
    return LoopDesign(settings.price_test.seed, settings.recommended.max_change, *own)


def line_settings(settings: Settings) -> LineSettings:
    """The `[line]` table, which must be there."""
    if settings.line is None:
        raise InputError(
            "The configuration has no [line] table. Give it stops or a timetable, seats and "
            "buckets, as in docs/line.md, or let `rm-pipeline init --line` write one."
        )
    return settings.line


def line(settings: Settings) -> Line:
    """What the operator states of the line, with its files as they are now."""
    return read_line(line_settings(settings), settings.fare_classes, settings.horizon)


def nightly(settings: Settings) -> NightPolicy:
    """The parameters of a night's offers."""
    own = line_settings(settings)
    overrides = [Override(**dict(each)) for each in own.overrides]
    return NightPolicy(
        loop(settings), settings.loop.half_life_months, overrides, own.days_without_sales
    )
