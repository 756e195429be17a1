"""Work out which partitions need computing, and group them into as few runs as possible."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass

from rm_pipeline.bookings.archive.catalog import Catalog
from rm_pipeline.common.months import shift
from rm_pipeline.common.names import fold
from rm_pipeline.errors import InputError
from rm_pipeline.pipeline.freshness import Freshness
from rm_pipeline.pipeline.step import Grain, Step
from rm_pipeline.pipeline.steps import ALL_STEPS, steps_of
from rm_pipeline.storage.partitions import Partition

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


def out_of_date(
    freshness: Freshness, step: Step, partitions: Iterable[Partition]
) -> set[Partition]:
    """Those of the partitions, and of the ones made along with them, that need computing."""
    wanted = set(partitions)
    if step.counts_every_row:
        months = {partition.month for partition in wanted}
        wanted |= {Partition(m, name) for m in months for name in freshness.catalog.unserved(m)}
    return {partition for partition in wanted if not freshness.is_current(step, partition)}


def with_inputs(freshness: Freshness, wanted: Plan) -> Plan:
    """What is out of date of these partitions, and of all that computing those would read."""
    asked = {step: set(wanted.get(step, ())) for step in ALL_STEPS.values()}
    work = {}
    for step in reversed(ALL_STEPS.values()):
        if stale := out_of_date(freshness, step, asked[step]):
            work[step] = stale
            for need in step.needs:
                asked[need.step].update(freshness.inputs(need, stale))
    return dict(reversed(work.items()))


def plan(
    freshness: Freshness,
    months: Collection[str],
    stations: Collection[str],
    unrecorded: Callable[[Step, set[Partition]], set[Partition]] = lambda *_: set(),
) -> Plan:
    """What a run of these months and stations must do, so that each gets what a full run gives.

    That takes in the earlier months and the other stations that they read. Later months that have
    a report are included too, since they may depend on these.
    """
    later = (month for month in freshness.catalog.months if months and month > min(months))
    months = {*months, *(month for month in later if freshness.store.report_folder(month).exists())}
    wanted = {
        step: {
            Partition(month, station)
            for month in months
            for station in {*stations, *(freshness.priced if step.report_files else ())}
        }
        for step in steps_of(freshness.settings).values()
    }
    stale, served, work = with_inputs(freshness, wanted), set(freshness.catalog.stations), {}
    for step, selected in wanted.items():
        keyed = {each for each in stale.get(step, ()) if each.station in served}
        # A destination that is only counted has no partition key, and goes with its month.
        counted = {each.month for each in stale.get(step, set()) - keyed}
        keyed |= {Partition(month, station) for month in counted for station in stations}
        work[step] = keyed | unrecorded(step, selected - keyed)
    return {step: partitions for step, partitions in work.items() if partitions}


def unmade_inputs(
    freshness: Freshness, step: Step, partitions: Collection[Partition]
) -> set[tuple[Step, Partition]]:
    """The out-of-date inputs of the same month and station. A step makes any others itself."""
    if step.grain is Grain.NIGHT:
        return set()
    required = {
        (need.step, partition)
        for need in step.needs
        if 0 in need.months_back(freshness.settings) and not need.step.implied
        for partition in partitions
    }
    return {each for each in required if not freshness.is_current(*each)}


def require_inputs(freshness: Freshness, step: Step, partitions: Collection[Partition]) -> None:
    """Refuse to compute an asset that was selected without its upstream assets."""
    groups = defaultdict(list)
    for needed, partition in unmade_inputs(
        freshness, step, out_of_date(freshness, step, partitions)
    ):
        state = "out of date" if freshness.is_stored(needed, partition) else "missing"
        groups[needed.name, partition.month, state].append(partition.station)
    lines = [
        f"{name} of {month} is {state} for {', '.join(sorted(stations))}"
        for (name, month, state), stations in sorted(groups.items())
    ]
    if lines:
        first = f"{step.name} cannot be made yet. Materialise its inputs first:"
        raise InputError("\n  ".join([first, *lines]))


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
