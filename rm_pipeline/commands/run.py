"""Run the pipeline with progress on standard error, and end with a summary."""

import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from typing import TYPE_CHECKING, Any

import rich.progress
from rich.console import Console

from rm_pipeline.bookings.archive.sources import rejected_lines
from rm_pipeline.pipeline.progress import Progress
from rm_pipeline.pipeline.workers.pool import process_pool
from rm_pipeline.settings import Settings
from rm_pipeline.storage.store import Store

if TYPE_CHECKING:
    from rm_pipeline.orchestration.launch import Outcome

_MONTHS_LISTED = 6
_FILES_LISTED = 10


class _Terminal(Progress):
    """A bar on a terminal, and a line for each step in a log."""

    def __init__(self, bar: rich.progress.Progress) -> None:
        self._bar, self._step = bar, ""
        self._task = bar.add_task("reading extracts", total=None)

    def tell(self, message: str) -> None:
        self._bar.console.out(message, highlight=False)

    def start(self, total: int) -> None:
        self._bar.update(self._task, total=total)

    def advance(self, step: str, count: int) -> None:
        self._bar.update(self._task, advance=count, description=step)
        if step != self._step and self._bar.disable:
            task = self._bar.tasks[0]
            self.tell(f"[{task.percentage:3.0f}%] {step}" if task.total else step)
        self._step = step


def run_and_summarise(
    settings: Settings,
    months: tuple[str, str] | None = None,
    stations: Sequence[str] | None = None,
) -> None:
    """The last line is the path of the latest closed month's report, or else of the first."""
    with _working(settings, settings.operations.processes) as progress:
        # Imported here, so that Dagster loads while the pool loads its own libraries.
        from rm_pipeline.orchestration.launch import launch

        outcome = launch(settings, months, stations, progress)
    print("\n".join(_summary(outcome)))


def reprice_and_summarise(settings: Settings, night: date) -> None:
    """The last line is the path of the night's page."""
    # A pool would double a usual night's memory, to save a second or two.
    with _working(settings, settings.operations.processes or 1) as progress:
        from rm_pipeline.orchestration.launch import launch_night
        from rm_pipeline.pipeline import parameters

        # A fault in the price points should not wait for the extracts to be read.
        parameters.line(settings)
        store = launch_night(settings, night, progress)
    folder = store.night_folder(night)
    summary = json.loads((folder / "summary.json").read_bytes())
    for warning in summary["warnings"]:
        print(f"Warning: {warning}", file=sys.stderr)
    print(f"{night}{' (simulated)' * summary['simulated']}: {summary['headline']}")
    print(f"Offers: {folder / 'offers.csv'}\nPage: {folder / 'index.html'}")


@contextmanager
def _working(settings: Settings, processes: int | None) -> Iterator[Progress]:
    console = Console(stderr=True)
    bar = rich.progress.Progress(
        console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False
    )
    with process_pool(1 if settings.operations.scheduler else processes), bar:
        yield _Terminal(bar)


def _summary(outcome: "Outcome") -> Iterator[str]:
    store, catalog = outcome.store, outcome.catalog
    sources = list(catalog.files.values())
    read, rejected = (
        sum(getattr(s.reading, name) for s in sources) for name in ("rows", "rejected")
    )
    yield f"{read:,} rows read and {rejected:,} rejected, from {len(sources)} file(s)."
    faulty = [source for source in sources if source.reading.rejected]
    for source in faulty[-_FILES_LISTED:]:
        yield from (f"  {line}" for line in rejected_lines(store.parsed, source, most=5))
    if rejected:
        yield f"  All rejected rows: {store.rejected_rows}"
    yield from catalog.notes
    yield from (f"Warning: {warning}" for warning in catalog.warnings)
    if outcome.materialised:
        yield f"{outcome.materialised:,} asset partitions materialised."
    else:
        yield "Everything was already up to date."
    yield from _reports(store, outcome.months)


def _reports(store: Store, months: Sequence[str]) -> Iterator[str]:
    """The latest months' answers. Later ones with nothing to load share a line."""

    def summary_of(month: str) -> Any:
        return json.loads((store.report_folder(month) / "summary.json").read_bytes())

    with_fares = (month for month in reversed(months) if summary_of(month)["to_post"]["load_on"])
    latest = next(with_fares, months[0])
    listed = [month for month in months if month <= latest]
    if len(listed) > _MONTHS_LISTED:
        yield f"{len(listed)} months from {listed[0]}. The last {_MONTHS_LISTED}:"
    for month in listed[-_MONTHS_LISTED:]:
        summary = summary_of(month)
        kind = "simulated reservations" if summary["simulated"] else "reservations"
        yield f"{month}: {summary['rows']['passengers']:,} {kind} kept. {summary['headline']}"
        if gain := summary.get("realised"):
            yield (
                f"  Realised since {gain['since']}: {gain['gain_pct']:+z.1f}% (90% interval "
                f"{gain['gain_low_pct']:+z.1f}% to {gain['gain_high_pct']:+z.1f}%)."
            )
        yield from (f"  Warning: {warning}" for warning in summary["warnings"])
    later = {month: summary_of(month)["status"] for month in months if month > latest}
    for status, reason in ("not_closed", "Not closed yet"), ("no_data", "No sales to fit"):
        if names := [month for month in later if later[month] == status]:
            yield f"{reason}, so nothing to load: {', '.join(names)}."
    yield f"Report: {store.report_folder(latest) / 'index.html'}"
