"""What a step of the pipeline declares. Dagster's assets and the ledger both read this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import pyarrow as pa

from rm_pipeline.config import Settings
from rm_pipeline.months import shift
from rm_pipeline.storage.sql import data_tests

if TYPE_CHECKING:
    from rm_pipeline.pipeline.batch import Batch


@dataclass(frozen=True)
class Need:
    """Partitions of another step that a step reads.

    Those of the same month must be up to date, or the step refuses to run. Those of earlier
    months are used where they are up to date, and are otherwise a stated absence.
    """

    step: "Step"
    pooled: bool = False
    """Whether it reads all the month's stations, rather than its own."""
    months_back: Callable[[Settings], range] = lambda _: range(1)
    """How many months earlier the partitions lie; 0 is the same month."""
    own_station_suffices: bool = False
    """Whether a pooled read takes the other stations only where they are up to date."""

    def months(self, month: str, settings: Settings) -> list[str]:
        """The months read for `month`, oldest first."""
        return [shift(month, -back) for back in reversed(self.months_back(settings))]


@dataclass(frozen=True, eq=False)
class Step:
    """One asset: tables partitioned by month and station, and the function that makes them."""

    name: str
    group: str
    description: str
    tables: Mapping[str, pa.Schema]
    """The first is the main one."""
    compute: Callable[["Batch"], None]
    needs: tuple[Need, ...] = ()
    counts_every_row: bool = False
    """Whether it also covers destinations that only other origins serve."""
    reads_outside_facts: bool = False
    report_files: tuple[str, ...] = ()
    """Files that it writes in the month's report folder."""

    @property
    def pooled(self) -> bool:
        """Whether one computation serves all of a month's stations."""
        return any(need.pooled for need in self.needs)

    @cached_property
    def data_tests(self) -> dict[str, str]:
        """The SQL tests that its tables pass before they are stored, with their claims."""
        return {name: claim for table in self.tables for name, claim in data_tests(table).items()}
