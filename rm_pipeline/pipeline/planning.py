"""Work out which partitions need computing, and group them into as few runs as possible."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass

from rm_pipeline.errors import InputError
from rm_pipeline.intake.catalog import Catalog
from rm_pipeline.months import shift
from rm_pipeline.pipeline.engine import out_of_date
from rm_pipeline.pipeline.ledger import Ledger
from rm_pipeline.pipeline.step import Step
from rm_pipeline.pipeline.steps import STEPS
from rm_pipeline.storage.partitions import Partition, fold

Plan = dict[Step, set[Partition]]


@dataclass(frozen=True)
class Block:
    """Steps to run on every pair of some consecutive months and consecutive stations."""

    steps: list[Step]
    months: list[str]
    stations: list[str]


def select_months(catalog: Catalog, span: tuple[str, str] | None) -> list[str]:
    """The catalog's months within an inclusive span."""
    months = [m for m in catalog.months if span is None or span[0] <= m <= span[1]]
    if span and not months:
        raise InputError(
            f"The extracts have no departure from {span[0]} to {span[1]}. "
            f"Choose among their months: {', '.join(catalog.months)}."
        )
    return months


def select_stations(catalog: Catalog, names: Sequence[str] | None) -> list[str]:
    """The catalog's stations with these names, in any case."""
    known = {fold(station): station for station in catalog.stations}
    if unknown := [name for name in names or () if fold(name) not in known]:
        raise InputError(
            f"No trip from the origin goes to {', '.join(map(repr, unknown))}. "
            f"Choose among the extracts' stations: {', '.join(map(repr, catalog.stations))}."
        )
    return sorted({known[fold(name)] for name in names}) if names else catalog.stations


def plan(
    ledger: Ledger,
    months: Collection[str],
    stations: Collection[str],
    unrecorded: Callable[[Step, Partition], bool] = lambda step, partition: False,
) -> Plan:
    """What a run of these months and stations must do. This uses up the ledger.

    Later months that are already stored are included, since they may depend on these. So are the
    inputs of pooled models for all stations: a station's fares do not depend on the selection.
    """
    later = [month for month in ledger.catalog.months if months and month > min(months)]
    selected = {Partition(month, station) for month in months for station in stations}
    selected |= {
        partition
        for partition in (Partition(month, station) for month in later for station in stations)
        if ledger.is_stored(STEPS["fare_schedule"], partition)
    }
    wanted = {step: set(selected) for step in STEPS.values()}
    for step in reversed(STEPS.values()):
        for need in step.needs:
            wanted[need.step] |= wanted[step]
            if need.pooled and not need.own_station_suffices:
                for month in {partition.month for partition in selected}:
                    wanted[need.step] |= {Partition(month, s) for s in ledger.catalog.served(month)}

    work = {}
    for step, partitions in wanted.items():
        stale = set(out_of_date(ledger, step, sorted(partitions)))
        ledger.mark_current(step, stale)
        # A destination that is only counted has no partition key, and goes with the whole month.
        with_others = {partition.month for partition in stale - partitions}
        work[step] = {
            each
            for each in partitions
            if each in stale or each.month in with_others or unrecorded(step, each)
        }
    return {step: partitions for step, partitions in work.items() if partitions}


def blocks(work: Plan, station_order: Sequence[str]) -> list[Block]:
    """Ranges to run one after another. Neighbouring steps with the same range share a run."""
    position = {station: index for index, station in enumerate(station_order)}
    stages: list[list[Block]] = []
    for step, partitions in work.items():
        months = sorted({partition.month for partition in partitions})
        stations = sorted({partition.station for partition in partitions}, key=position.__getitem__)
        ranges = [
            (some_months, some_stations)
            for some_months in consecutive_months(months)
            for some_stations in _stretches(stations, lambda a, b: position[a] + 1 == position[b])
        ]
        # Sharing would run a step on one range before the steps above it reach the next. That is
        # safe across a gap in the months, as nothing reads a later month, but not across stations.
        same = stages and ranges == [(block.months, block.stations) for block in stages[-1]]
        if same and not (step.pooled and ranges[0][1] != stations):
            for block in stages[-1]:
                block.steps.append(step)
        else:
            stages.append([Block([step], *each) for each in ranges])
    return [block for stage in stages for block in stage]


def consecutive_months(months: Sequence[str]) -> list[list[str]]:
    """Sorted months, split wherever one is skipped."""
    return list(_stretches(months, lambda earlier, later: shift(earlier, 1) == later))


def _stretches(items: Sequence[str], adjacent: Callable[[str, str], bool]) -> Iterator[list[str]]:
    start = 0
    for end in range(1, len(items) + 1):
        if end == len(items) or not adjacent(items[end - 1], items[end]):
            yield list(items[start:end])
            start = end
