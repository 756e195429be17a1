"""Take new extracts into the archive. Nothing stored changes unless all can be read and placed."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from rm_pipeline.bookings.archive.arrivals import Changes, follow, weigh
from rm_pipeline.bookings.archive.catalog import Catalog, FactsRecord, reader_of
from rm_pipeline.bookings.archive.copies import place_copies
from rm_pipeline.bookings.archive.listing import Listing, copy_notes, list_extracts
from rm_pipeline.bookings.archive.merging import order_warnings
from rm_pipeline.bookings.archive.record import Archive
from rm_pipeline.bookings.archive.replacement import Replacer, doubling_warnings
from rm_pipeline.bookings.archive.sources import Extract
from rm_pipeline.bookings.archive.survey import nothing_kept, survey
from rm_pipeline.bookings.reading.outside_facts import read_outside_facts
from rm_pipeline.bookings.reading.parsed import REJECTED
from rm_pipeline.errors import InputError
from rm_pipeline.pipeline.parsing import parse_extracts, require_whole_copies, unapplied_settings
from rm_pipeline.pipeline.steps import ALL_TABLES
from rm_pipeline.pipeline.upgrade import open_archive, read_archive
from rm_pipeline.pipeline.workers.base import Workers
from rm_pipeline.settings import Settings
from rm_pipeline.storage.atomic import flush, put_in_place
from rm_pipeline.storage.connections import connect
from rm_pipeline.storage.memo import Memo
from rm_pipeline.storage.sql import Warehouse, literal, parquet_scan
from rm_pipeline.storage.store import Store
from rm_pipeline.storage.version import digest

Tell = Callable[[str], None]

# A file is one of corrections if this share of its rows supersede other files' rows.
_CORRECTING_SHARE = 0.2


def ingest(store: Store, settings: Settings, workers: Workers, tell: Tell) -> Catalog:
    """Read what is new in `operations.extracts`, and return the catalog. Needs the lock."""
    archive, old, hashes = open_archive(store), Catalog.load(store), Memo(store)
    listing = list_landed(archive, settings, hashes)
    changes = follow(archive, listing)
    try:
        new, reread = parse_extracts(store, settings, archive, listing, hashes, workers, tell)
        require_whole_copies(store, archive, hashes)
        facts, facts_notes = _facts(store, settings, old, hashes)
    finally:
        hashes.save()
    changes.arrived += new

    with store.staging() as staging:
        # Files that are read anew are placed anew, since their rows decide it.
        unplaced = new if old.reader == reader_of(settings) else archive.in_order()
        place_copies(unplaced, archive.extracts, listing, settings, store.parsed, staging / "spill")
        for extract in archive.extracts:
            changes.notes += copy_notes(extract.path.name, listing.files.get(extract.sha256, []))
        decisions = _decide(store, settings, archive, old, changes, reread, staging / "spill")
        catalog = survey(store.parsed, archive, settings, old, staging / "spill")
        # A line is priced from every origin, so it needs no row from the monthly report's.
        is_empty = not any(record.kept for record in catalog.months.values())
        if is_empty and not (settings.line and catalog.months):
            raise nothing_kept(store.parsed, archive, settings, staging / "spill")
    notes = changes.notes + catalog.notes + facts_notes
    catalog = catalog.model_copy(update={"facts": facts, "notes": notes})
    catalog = commit(store, settings, archive, old, catalog)
    for decision in decisions:
        tell(decision)
    return catalog


def list_landed(archive: Archive, settings: Settings, hashes: Memo) -> Listing:
    """The files in `operations.extracts`. With an archive to go on there may be none."""
    stored = {extract.path for extract in archive.extracts}
    paths = [
        path
        for path in settings.operations.extracts
        if path.exists() or path.resolve() not in stored
    ]
    if not paths and not archive.in_order():
        raise InputError("No extracts are named. Name some, or set operations.extracts.")
    return list_extracts(paths, settings, hashes.of, required=not archive.in_order())


def read_catalog(store: Store, settings: Settings) -> Catalog:
    """The catalog of what the folder holds, under these settings. It changes nothing."""
    stored = Catalog.load(store)
    if stored.reader == reader_of(settings):
        return stored
    archive = read_archive(store)
    require_whole_copies(store, archive, Memo(store))
    with TemporaryDirectory(prefix="rm-pipeline-") as spill:
        return survey(store.parsed, archive, settings, stored, Path(spill))


def commit(
    store: Store, settings: Settings, archive: Archive, old: Catalog, catalog: Catalog
) -> Catalog:
    """Store an archive and its catalog, and remove what they disown. Needs the lock.

    The archive goes first and the catalog last, so after a kill the next intake does the rest.
    """
    catalog = catalog.model_copy(update={"warnings": standing_warnings(archive, catalog, settings)})
    archive.save(store)
    if catalog.model_dump_json() == old.model_dump_json() and store.rejected_rows.exists():
        return catalog
    for month in old.months | catalog.months:
        stations = catalog.stations + catalog.unserved(month) if month in catalog.months else []
        store.keep_only(ALL_TABLES, month, stations)
    _store_rejected_rows(store, catalog)
    catalog.save(store)
    used = {extract.key for extract in archive.extracts} | {catalog.facts and catalog.facts.key}
    for folder in store.parsed.iterdir():
        if folder.name not in used:
            store.remove(folder)
    return catalog


def standing_warnings(archive: Archive, catalog: Catalog, settings: Settings) -> list[str]:
    """What stays wrong or doubtful until the operator acts."""
    numbered = {extract.number: extract for extract in archive.extracts}
    unsettled = [
        each
        for record in catalog.months.values()
        for each in record.overruled
        if archive.answer(numbered[each.winner], numbered[each.loser]) is None
    ]
    warnings = order_warnings(unsettled, numbered) + doubling_warnings(archive)
    return warnings + unapplied_settings(archive, settings)


def _decide(
    store: Store,
    settings: Settings,
    archive: Archive,
    old: Catalog,
    changes: Changes,
    reread: list[Extract],
    spill: Path,
) -> list[str]:
    """Apply the replacements to the archive, and return what to tell of them."""
    if not (changes.arrived or changes.moved or reread):
        return []
    corrections: Counter[int] = Counter()
    for record in old.months.values():
        corrections.update(record.corrected_by)

    def is_a_correction(extract: Extract) -> bool:
        return corrections[extract.number] >= _CORRECTING_SHARE * extract.reading.rows

    with Warehouse(settings, spill) as warehouse:
        replacer = Replacer(archive, warehouse, store.parsed, is_a_correction)
        for extract in reread:
            replacer.arrive_again(extract)
        weigh(replacer, changes)
    return replacer.notes


def _facts(
    store: Store, settings: Settings, old: Catalog, hashes: Memo
) -> tuple[FactsRecord | None, list[str]]:
    path = settings.outside_facts
    if path is None:
        return None, []
    if not path.is_file():
        return None, [f"The table of outside facts, {path.name}, is missing and was not used."]
    sha256 = hashes.of(path)
    key = digest("facts", sha256, reader_of(settings))
    copy = store.parsed / key / "facts.parquet"
    known = old.facts.checksum if old.facts and old.facts.key == key else None
    if not copy.exists() or hashes.of(copy) != known:
        store.write(copy, read_outside_facts(path, settings).to_parquet())
    return FactsRecord(name=path.name, sha256=sha256, key=key, checksum=hashes.of(copy)), []


def _store_rejected_rows(store: Store, catalog: Catalog) -> None:
    """A row that cannot be read has no month or station, so this table has no partitions."""
    rows = (
        "SELECT '' AS file, 0::bigint AS line, '' AS reason, '' AS text, '' AS file_sha256 LIMIT 0"
    )
    if sources := [source for source in catalog.files.values() if source.reading.rejected]:
        names = ", ".join(literal(source.path.name) for source in sources)
        hashes = ", ".join(literal(source.sha256) for source in sources)
        rows = (
            f"SELECT [{names}][file_index::integer + 1] AS file, line, reason, text, "
            f"[{hashes}][file_index::integer + 1] AS file_sha256 "
            f"FROM {parquet_scan(store.parsed / source.key / REJECTED for source in sources)} "
            "ORDER BY file, file_sha256, line"
        )
    with store.staging() as staging, connect(staging / "spill") as connection:
        staged = staging / "data.parquet"
        connection.execute(f"COPY ({rows}) TO {literal(staged)}")
        flush(staged)
        put_in_place(staged, store.rejected_rows)
