"""What a step of the pipeline declares. Dagster's assets and `Freshness` both read this."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from datetime import date
from enum import Enum, auto
from functools import cached_property
from typing import TYPE_CHECKING

import pyarrow as pa

from rm_pipeline.common.months import shift
from rm_pipeline.settings import Settings
from rm_pipeline.settings.declared import Declared
from rm_pipeline.storage.partitions import Partition
from rm_pipeline.storage.sql import data_tests

if TYPE_CHECKING:
    from rm_pipeline.pipeline.batch import Batch


class Grain(Enum):
    """What one stored file of a step covers. The values are the keys in its path."""

    STATION = ("month", "station")
    MONTH = ("month",)
    """For what holds for a whole line. It stands for every station of its month."""
    NIGHT = ("night",)


class Stations(Enum):
    """Whose partitions of a month a step reads."""

    OWN = auto()
    SERVED = auto()
    """All that have a row from the origin in that month."""
    PRICED = auto()
    """Those of them that the folder has fares for, in any month."""
    COUNTED = auto()
    """Every destination with a row, from any origin."""


@dataclass(frozen=True)
class Need:
    """Partitions of another step that a step reads. It never runs on only some of them."""

    step: "Step"
    stations: Stations = Stations.OWN
    months_back: Callable[[Settings], range] = lambda _: range(1)
    """How many months earlier the partitions lie: 0 is the same month, and -1 the next."""
    since_first_offer: bool = False
    """Whether it skips the months before its latest that no published file can have priced."""

    @property
    def pooled(self) -> bool:
        """Whether it reads other stations than its own."""
        return self.stations is not Stations.OWN

    def months(self, month: str, settings: Settings) -> list[str]:
        """The months read for `month`, oldest first."""
        return [shift(month, -back) for back in reversed(self.months_back(settings))]


@dataclass(frozen=True, eq=False)
class Step:
    """One asset: its tables, their grain, and the function that makes them."""

    name: str
    group: str
    description: str
    tables: Mapping[str, pa.Schema]
    """The first is the main one."""
    compute: Callable[["Batch"], None]
    needs: tuple[Need, ...] = ()
    settings: tuple[str, ...] = ()
    """All that it reads, as `Declared` names them. It is given no others."""
    departures: Callable[[str, Settings], tuple[date, date]] = lambda *_: (date.min, date.max)
    """The first and last departure that it prices for a month. Other frozen dates do not count."""
    counts_every_row: bool = False
    """Whether it also covers destinations that only other origins serve."""
    reads_outside_facts: bool = False
    reads_published: bool = False
    """Whether it reads the files that were on offer while its month's departures were on sale."""
    reads_nights: bool = False
    """The same for the nightly offers, over all the months that it reads of its first need."""
    implied: bool = False
    """Whether an asset that reads it makes it too, so that no selection has to name it."""
    report_files: tuple[str, ...] = ()
    """Files that it writes in the month's or the night's report folder."""
    grain: Grain = Grain.STATION

    @cached_property
    def pooled(self) -> bool:
        """Whether one computation serves all of a month's stations."""
        return self.grain is not Grain.STATION or any(need.pooled for need in self.needs)

    @property
    def takes_in_extracts(self) -> bool:
        """Whether its run begins by reading what has landed."""
        return not self.needs or self.grain is Grain.NIGHT

    def stored_as(self, partition: Partition) -> Partition:
        """The partition whose file holds this one's rows."""
        return Partition(partition.month) if self.grain is Grain.MONTH else partition

    @cached_property
    def data_tests(self) -> dict[str, str]:
        """The SQL tests that its tables pass before they are stored, with their claims."""
        return {name: claim for table in self.tables for name, claim in data_tests(table).items()}

    def declared(self, month: str, stations: Collection[str], settings: Settings) -> Declared:
        """The settings that it may read for these stations of a month."""
        return Declared(self.settings, stations, self.departures(month, settings))
