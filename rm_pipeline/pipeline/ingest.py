"""Bring the catalog up to date with the extracts. Nothing stored changes unless all can be read."""

import json
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from rm_pipeline.config import Settings
from rm_pipeline.errors import InputError
from rm_pipeline.extracts import read_outside_facts
from rm_pipeline.intake.catalog import Catalog, FactsRecord, MonthRecord, parsed_folder
from rm_pipeline.intake.merging import respelling_notes
from rm_pipeline.intake.sources import (
    Listing,
    Source,
    file_state,
    list_extracts,
    parse_into,
    parsed_reading,
    sha256_of,
)
from rm_pipeline.intake.survey import survey
from rm_pipeline.pipeline.steps import TABLES
from rm_pipeline.pipeline.workers import Workers
from rm_pipeline.storage.atomic import publish
from rm_pipeline.storage.sql import connect, literal, parquet_scan
from rm_pipeline.storage.store import Store
from rm_pipeline.version import code_version, digest

Tell = Callable[[str], None]


def ingest(store: Store, settings: Settings, workers: Workers, tell: Tell) -> Catalog:
    """Parse what is new in `operations.extracts`, and return the catalog. Needs the lock.

    The months that these extracts hold are made from them alone. Other stored months stay as they
    are, so old files can be archived, unless a file that they came from has been rewritten.
    """
    listing = _listing(store, settings)
    reader = [code_version(), settings.origin, settings.fare_class, settings.extract.model_dump()]
    reader.append(sorted(settings.extract.model_fields_set))
    keys = {path: digest(sha256, reader) for path, sha256 in listing.hashes.items()}
    sources = _parse(store, settings, listing, keys, workers, tell)
    facts, facts_notes = _facts(store, settings, reader)

    old = Catalog.load(store)
    key = digest(list(keys.items()), listing.notes, facts, facts_notes)
    if key == old.key:
        return old

    def from_other_files(record: MonthRecord) -> bool:
        return not any(source.path in keys for source in record.sources.values())

    kept = {month: record for month, record in old.months.items() if from_other_files(record)}
    known = [station for record in kept.values() for station in record.rows]
    months = survey(store, settings, sources, known, key)
    for month in sorted(months.keys() & old.months.keys()):
        for source in old.months[month].sources.values():
            if source.path not in keys and source.sha256 not in listing.hashes.values():
                tell(
                    f"Warning: {month} no longer uses {source.path.name}, which is not among these "
                    "extracts. To add to a month or correct part of it, name its earlier files too."
                )
    respelt = {name: used for record in months.values() for name, used in record.respelt.items()}
    catalog = Catalog(
        key=key,
        months=dict(sorted((kept | months).items())),
        facts=facts,
        notes=listing.notes + respelling_notes(respelt) + facts_notes,
    )
    _commit(store, old, catalog)
    return catalog


def _listing(store: Store, settings: Settings) -> Listing:
    """The extracts with their hashes, which are remembered while a file stays untouched."""
    paths = settings.operations.extracts
    if not paths:
        raise InputError("No extracts are named. Set operations.extracts to the landing folder.")
    memory = store.state / "hashes.json"
    before, now = json.loads(memory.read_bytes()) if memory.exists() else {}, {}

    def hash_of(path: Path) -> str:
        state = file_state(path)
        now[state] = before.get(state) or sha256_of(path)
        return str(now[state])

    listing = list_extracts(paths, settings, hash_of)
    store.write_json(memory, now)
    return listing


def _parse_one(store: Store, settings: Settings, file: tuple[Path, str]) -> Path:
    path, key = file
    with store.staging() as staging:
        parse_into(parsed_folder(store) / key, staging, path, settings)
    return path


def _parse(
    store: Store,
    settings: Settings,
    listing: Listing,
    keys: dict[Path, str],
    workers: Workers,
    tell: Tell,
) -> list[Source]:
    folder = parsed_folder(store)
    new = [(path, key) for path, key in keys.items() if parsed_reading(folder / key) is None]
    for path in workers.map(partial(_parse_one, store, settings), new, multithreaded=True):
        tell(f"Read {path.name}")
    sources = []
    for path, key in keys.items():
        reading = parsed_reading(folder / key)
        assert reading is not None
        sources.append(Source(path=path, sha256=listing.hashes[path], key=key, reading=reading))
    return sources


def _facts(
    store: Store, settings: Settings, reader: Sequence[object]
) -> tuple[FactsRecord | None, list[str]]:
    path = settings.outside_facts
    if path is None:
        return None, []
    if not path.is_file():
        return None, [f"The table of outside facts, {path.name}, is missing and was not used."]
    sha256 = sha256_of(path)
    record = FactsRecord(name=path.name, sha256=sha256, key=digest("facts", sha256, reader))
    target = parsed_folder(store) / record.key / "facts.parquet"
    if not target.exists():
        store.write(target, read_outside_facts(path, settings).to_parquet())
    return record, []


def _commit(store: Store, old: Catalog, catalog: Catalog) -> None:
    """What the new catalog disowns goes before it is saved, so a killed run does it all again."""
    for month in old.months | catalog.months:
        stations = catalog.stations + catalog.unserved(month) if month in catalog.months else []
        store.keep_only(TABLES, month, stations)
    _store_rejected_rows(store, catalog)
    catalog.save(store)

    used = {source.key for source in catalog.sources}
    used |= {record.superseded or "" for record in catalog.months.values()}
    used.add(catalog.facts.key if catalog.facts else "")
    for folder in parsed_folder(store).iterdir():
        if folder.name not in used:
            store.remove(folder)


def _store_rejected_rows(store: Store, catalog: Catalog) -> None:
    """A row that cannot be read has no month or station, so this table has no partitions."""
    selects = [
        f"SELECT {literal(source.path.name)} AS file, line, reason, text, "
        f"{literal(source.sha256)} AS file_sha256 "
        f"FROM {parquet_scan([parsed_folder(store) / source.key / 'rejected.parquet'])}"
        for source in catalog.sources
    ]
    with store.staging() as staging, connect(staging / "spill") as connection:
        staged = staging / "data.parquet"
        rows = f"FROM ({' UNION ALL '.join(selects)}) ORDER BY file, file_sha256, line"
        connection.execute(f"COPY ({rows}) TO {literal(staged)}")
        publish(staged, store.rejected_rows)
