"""List what an output folder holds, forget some of it, and settle what a file is to another."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from rm_pipeline.bookings.archive import forgetting
from rm_pipeline.bookings.archive.arrivals import place_after
from rm_pipeline.bookings.archive.catalog import Catalog
from rm_pipeline.bookings.archive.record import Archive, is_called, labels
from rm_pipeline.bookings.archive.replacement import Replacer
from rm_pipeline.bookings.archive.sources import Extract
from rm_pipeline.bookings.archive.survey import survey
from rm_pipeline.errors import InputError
from rm_pipeline.pipeline.freshness import Freshness
from rm_pipeline.pipeline.ingest import commit, list_landed, read_catalog, standing_warnings
from rm_pipeline.pipeline.location import (
    configuration_warnings,
    last_settings,
    load_configuration,
    store_of,
    with_operations,
)
from rm_pipeline.pipeline.parsing import require_whole_copies
from rm_pipeline.pipeline.status import staleness
from rm_pipeline.pipeline.steps import ALL_TABLES, steps_of
from rm_pipeline.pipeline.upgrade import open_archive, read_archive
from rm_pipeline.reporting.files import FARES
from rm_pipeline.settings import Settings
from rm_pipeline.storage.memo import Memo, sha256_of
from rm_pipeline.storage.published import nights, offers
from rm_pipeline.storage.sql import Warehouse
from rm_pipeline.storage.store import Store


def folder_settings(out: Path | None, config: Path | None) -> Settings:
    """The settings in `config`, or else those of the last run into `out`."""
    last = last_settings(Store(out.resolve())) if out else None
    settings = load_configuration(config) if config else last or Settings()
    if last and not settings.operations.extracts:
        settings = with_operations(settings, extracts=last.operations.extracts)
    settings = with_operations(settings, out=out and out.resolve())
    if not (store_of(settings).root / "format.json").exists():
        raise InputError(f"{store_of(settings).root} is no output folder. Give one with --out.")
    return settings


def print_status(settings: Settings) -> None:
    """The extracts, the months, and what is stale and why. It changes nothing."""
    store = store_of(settings)
    archive, catalog = read_archive(store), read_catalog(store, settings)
    try:
        landed = list_landed(archive, settings, Memo(store)).files
        warnings = standing_warnings(archive, catalog, settings)
    except InputError as error:
        landed, warnings = {}, [f"The extracts cannot be listed. {error}"]
    files = [
        [
            each.path.name,
            each.sha256[:8],
            f"{each.arrived_at:%Y-%m-%d}",
            f"{each.reading.rows:,}",
            *map(str, each.period),
            "; ".join(
                ["landed" if each.sha256 in landed else "archived", *_removed(archive, each)]
            ),
        ]
        for each in sorted(archive.extracts, key=lambda each: (each.place, each.arrival))
    ]
    known = {extract.sha256 for extract in archive.extracts}
    files += [
        [paths[0].name, sha256[:8], "", "", "", "", "not read yet"]
        for sha256, paths in landed.items()
        if sha256 not in known
    ]
    _print_table(["File", "SHA-256", "First read", "Rows", "Departures", "Booked", "State"], files)

    latest = max((extract.arrival for extract in archive.extracts), default=0)
    for decision in (d for e in archive.extracts if e.arrival == latest for d in e.decisions):
        print(f"\n{decision}")

    freshness = Freshness(store, settings, catalog)
    stale = {month: staleness(freshness, month) for month in catalog.months}
    months = [
        [
            month,
            f"{record.kept:,}",
            str(len(record.from_origin)),
            str(len(record.sources)),
            str(len({offer.sha256 for offer in offers(store, month, FARES)})),
            ("stale" if stale[month] else "up to date")
            + (
                "; partial"
                if catalog.shortfalls(month, settings.operations.max_missing_dates)
                else ""
            ),
        ]
        for month, record in catalog.months.items()
    ]
    print()
    _print_table(["Month", "Reservations", "Stations", "Files", "Published fares", "State"], months)
    if priced := nights(store):
        print(
            f"\nNightly offers were published for {len(priced):,} night(s), the last {priced[-1]}."
        )
    for month, reasons in stale.items():
        if reasons:
            print(f"\n{month} is stale:")
        for reason, steps in reasons.items():
            every = len(steps) == len(steps_of(settings))
            print(f"  {reason}: {'every asset' if every else ', '.join(steps)}")
    for warning in [*warnings, *configuration_warnings(settings)]:
        print(f"\nWarning: {warning}")


def forget(
    settings: Settings,
    names: Sequence[str],
    months: Sequence[str] | None,
    agreed: Callable[[], bool],
) -> None:
    """Show what would go, and remove it if `agreed` then says so."""
    if not names and not months:
        raise InputError(
            "Name the files to forget, or give --months. `rm-pipeline status` lists them."
        )
    store = store_of(settings)
    with _locked(store):
        archive, old = read_archive(store), Catalog.load(store)
        files = [archive.named(name) for name in names] or archive.extracts
        files = [e for e in files if months is None or e.contents.months.keys() & set(months)]
        if not files:
            raise InputError("No such rows are stored. `rm-pipeline status` lists the months.")
        before = old if old.months else read_catalog(store, settings)
        forgetting.forget(archive, files, months)
        catalog = _surveyed(store, settings, archive, before)
        changed = [
            month
            for month in sorted(before.months | catalog.months)
            if _fingerprint(before, month) != _fingerprint(catalog, month)
        ]
        for extract in files:
            held = {m: h.rows for m, h in extract.contents.months.items() if m in (months or [m])}
            print(f"Forget {sum(held.values()):,} rows of {extract.label}, in {', '.join(held)}.")
        for month in changed:
            was, will = (
                c.months[month].kept if month in c.months else 0 for c in (before, catalog)
            )
            print(f"  {month}: {was:,} reservations become {will:,}. Its tables and report go.")
        for extract in files:
            if extract not in archive.extracts and _is_still_there(extract):
                print(f"Warning: move {extract.path} away, or the next run on it reads it again.")
        if not agreed():
            print("Nothing was removed. Add --yes to remove this.")
            return
        open_archive(store)
        for month in changed:
            store.keep_only(ALL_TABLES, month, [])
        commit(store, settings, archive, before, catalog)
    print("Forgotten. Published fares stay. Run again to bring the results up to date.")


def settle(settings: Settings, name: str, replaces: Sequence[str], adds_to: Sequence[str]) -> None:
    """Record what a file is to some stored ones, and apply that if the file is stored too."""
    if not replaces and not adds_to:
        raise InputError("Say what the file is, with --replaces OLD or --adds-to OLD.")
    store = store_of(settings)
    with _locked(store):
        archive, old = open_archive(store), Catalog.load(store)
        sha256 = _hash_meant(store, archive, name)
        new = next((each for each in archive.extracts if each.sha256 == sha256), None)
        with store.staging() as staging, Warehouse(settings, staging / "spill") as warehouse:
            replacer = Replacer(archive, warehouse, store.parsed)
            for other in (*replaces, *adds_to):
                stored = archive.named(other, but=sha256)
                archive.record_answer(sha256, stored, replaces=other in replaces)
                if new:
                    replacer.settle(new, stored)
                    if other in adds_to:
                        place_after(new, stored)
        commit(store, settings, archive, old, _surveyed(store, settings, archive, old))
    print("\n".join([*replacer.notes, "Settled. Run again to bring the results up to date."]))


def _locked(store: Store) -> AbstractContextManager[None]:
    return store.lock(lambda: print(f"Waiting for another run on {store.root} to finish."))


def _surveyed(store: Store, settings: Settings, archive: Archive, old: Catalog) -> Catalog:
    require_whole_copies(store, archive, Memo(store))
    with store.staging() as staging:
        return survey(store.parsed, archive, settings, old, staging / "spill")


def _fingerprint(catalog: Catalog, month: str) -> str | None:
    return catalog.months[month].fingerprint if month in catalog.months else None


def _is_still_there(extract: Extract) -> bool:
    return extract.path.is_file() and sha256_of(extract.path) == extract.sha256


def _hash_meant(store: Store, archive: Archive, name: str) -> str:
    """A file at which a run has stopped is not in the archive yet."""
    if Path(name).is_file():
        return sha256_of(Path(name))
    landed = {sha for sha, path in Memo(store).last_seen() if is_called(name, path, sha)}
    return landed.pop() if len(landed) == 1 else archive.named(name).sha256


def _removed(archive: Archive, extract: Extract) -> Iterator[str]:
    numbered = {each.number: each for each in archive.extracts}
    for by in dict.fromkeys(removal.by for removal in extract.removals):
        removals = [removal for removal in extract.removals if removal.by == by]
        months = sorted({removal.month for removal in removals})
        partly = any(removal.period for removal in removals)
        what = "forgotten" if by is None else f"replaced by {labels([numbered[by]])}"
        whole = not partly and months == list(extract.contents.months)
        yield what if whole else f"{'part of ' * partly}{', '.join(months)} {what}"


def _print_table(header: list[str], rows: list[list[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in header, *rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
