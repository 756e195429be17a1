"""The part of the settings that one computation declares, and so the only part that it can read."""

import json
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, TypeVar, cast

from pydantic_core import to_jsonable_python

from rm_pipeline.errors import UndeclaredSettingError
from rm_pipeline.settings.base import Section
from rm_pipeline.settings.fares import StationSettings
from rm_pipeline.settings.root import Settings

Entry = tuple[tuple[str, ...], str]
"""A setting's place in the tables, and its value as JSON. Each frozen date is an entry."""

_Section = TypeVar("_Section", bound=Section)
_UNSET = StationSettings()


class _DeclaredSettings(Settings):
    def station(self, name: str) -> StationSettings:
        if name not in self.stations:
            raise UndeclaredSettingError(f"stations.{name}")
        return self.stations[name]


@dataclass(frozen=True)
class Declared:
    """Settings by name: `horizon`, `fares.max_step`, all of `choice`, or `stations.capacity`."""

    names: Collection[str]
    stations: Collection[str] = ()
    """The stations whose own settings are read."""
    departures: tuple[date, date] = (date.min, date.max)
    """The first and last departure date whose freezing matters."""

    def view(self, settings: Settings) -> Settings:
        """Settings in which reading anything else raises `UndeclaredSettingError`."""
        values = _pick(settings, self.names)
        if self._station_names:
            values["stations"] = {
                station: _holding(StationSettings, self._of_station(settings.station(station)))
                for station in self.stations
            }
        return _holding(_DeclaredSettings, values)

    def entries(self, settings: Settings) -> frozenset[Entry]:
        """All that `view` holds. A station that is left at its defaults adds nothing."""
        entries = set(_flat((), _pick(settings, self.names)))
        unset = self._of_station(_UNSET)
        for station in self.stations if settings.stations else ():
            if (own := self._of_station(settings.station(station))) != unset:
                entries.update(_flat(("stations", station), own))
        return frozenset(entries)

    @property
    def _station_names(self) -> list[str]:
        whole = "stations" in self.names
        return list(StationSettings.model_fields) if whole else _within("stations", self.names)

    def _of_station(self, station: StationSettings) -> dict[str, Any]:
        values = {name: getattr(station, name) for name in self._station_names}
        if "frozen_dates" in values:
            first, last = self.departures
            values["frozen_dates"] = tuple(d for d in station.frozen_dates if first <= d <= last)
        return values


def as_tables(entries: Iterable[Entry]) -> dict[str, Any]:
    """Entries, of one declaration or several, nested as in the configuration file."""
    tables: dict[str, Any] = {}
    for (*path, name), text in sorted(entries):
        table = tables
        for part in path:
            table = table.setdefault(part, {})
        value = json.loads(text)
        table[name] = table.get(name, []) + value if name == "frozen_dates" else value
    return tables


def _within(table: str, names: Iterable[str]) -> list[str]:
    return [name.removeprefix(f"{table}.") for name in names if name.startswith(f"{table}.")]


def _pick(section: Section, names: Collection[str]) -> dict[str, Any]:
    values = {}
    for name in sorted({name.partition(".")[0] for name in names} - {"stations"}):
        value = getattr(section, name)
        whole = name in names or value is None
        values[name] = value if whole else _holding(type(value), _pick(value, _within(name, names)))
    return values


def _holding(kind: type[_Section], values: dict[str, Any]) -> _Section:
    """A section with these fields and no others, not even their defaults."""
    section = kind.model_construct(**values)
    for name in kind.model_fields.keys() - values.keys():
        section.__dict__.pop(name, None)
    return cast(_Section, section)


def _flat(path: tuple[str, ...], values: dict[str, Any]) -> Iterator[Entry]:
    for name, value in values.items():
        place = (*path, name)
        if isinstance(value, Section):
            yield from _flat(place, vars(value))
        elif place == ("line",):
            continue
        elif name == "frozen_dates" and value:
            yield from ((place, json.dumps([day.isoformat()])) for day in value)
        else:
            # A file counts by its name and its hash, so that its folder can move.
            named = value.name if isinstance(value, Path) else value
            yield place, json.dumps(to_jsonable_python(named))
