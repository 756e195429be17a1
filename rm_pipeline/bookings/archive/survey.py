"""Work out the catalog from the archive, looking only at the months that a change can reach."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

from rm_pipeline.bookings.archive import merging
from rm_pipeline.bookings.archive.catalog import Catalog, MonthRecord, reader_of
from rm_pipeline.bookings.archive.periods import Span
from rm_pipeline.bookings.archive.record import Archive
from rm_pipeline.bookings.archive.sources import Extract
from rm_pipeline.errors import InputError
from rm_pipeline.settings import Settings
from rm_pipeline.storage.sql import Warehouse
from rm_pipeline.storage.version import digest

# No railway has so many, but a column that was mapped by mistake can.
_MOST_TRAINS = 20_000


def survey(
    folder: Path, archive: Archive, settings: Settings, old: Catalog, spill: Path
) -> Catalog:
    """The archive's months. `folder` holds the parsed copies, and `old` saves work where it can."""
    extracts, reader = archive.in_order(), reader_of(settings)
    respelt = merging.spellings(extracts)
    known = old.months if old.reader == reader else {}
    near = _files_near(extracts)
    states = {
        each.number: digest(each.number, each.key, each.path.name, each.arrival, each.removals)
        for each in extracts
    }
    keys = {month: digest([states[e.number] for e in near[month]], respelt) for month in near}
    months = {m: record for m, record in known.items() if record.near_key == keys.get(m)}
    if changed := [month for month in near if month not in months]:
        numbers = {extract.number for month in changed for extract in near[month]}
        files = [extract for extract in extracts if extract.number in numbers]
        with Warehouse(settings, spill) as warehouse:
            keyed = {month: keys[month] for month in changed}
            months |= _records(warehouse, folder, files, respelt, keyed, known)
    return Catalog(
        reader=reader,
        whole_line=settings.line is not None,
        files={extract.number: extract for extract in extracts},
        months=dict(sorted(months.items())),
        facts=old.facts,
        notes=merging.respelling_notes(respelt),
    )


def nothing_kept(folder: Path, archive: Archive, settings: Settings, spill: Path) -> InputError:
    """The error for an archive of which the cleaning rules keep no row."""
    extracts = archive.in_order()
    months = {month for extract in extracts for month in extract.months}
    with Warehouse(settings, spill) as warehouse:
        respelt, booked = merging.spellings(extracts), merging.correctable(extracts, months)
        merging.merge(warehouse, folder, extracts, respelt, months, booked)
        return merging.nothing_left(warehouse, settings)


def _files_near(extracts: Sequence[Extract]) -> dict[str, list[Extract]]:
    """For each month, the files that hold its rows and the later ones that might correct them."""
    near: dict[str, list[Extract]] = defaultdict(list)
    booked: dict[str, Span] = {}
    for extract in extracts:
        held = extract.months
        reached = set(held)
        if extract.has_ids:
            own = extract.period.reservations
            reached.update(month for month, span in booked.items() if span.shared_days(own))
            for month, (_, period) in held.items():
                span = period.reservations
                booked[month] = Span.around([span, booked.get(month, span)])
        for month in reached:
            near[month].append(extract)
    return dict(sorted(near.items()))


def _records(
    warehouse: Warehouse,
    folder: Path,
    files: Sequence[Extract],
    respelt: Mapping[str, str],
    near_keys: Mapping[str, str],
    known: Mapping[str, MonthRecord],
) -> dict[str, MonthRecord]:
    """A month is counted again only if its rows, or the corrections to them, have changed."""
    merging.merge(
        warehouse, folder, files, respelt, near_keys, merging.correctable(files, near_keys)
    )
    overruled = merging.overruled(warehouse, folder, files)
    corrections = defaultdict(list)
    for row in warehouse.records("corrections"):
        corrections[row["month"]].append(row)

    made_from = {
        month: _made_from(month, files, corrections[month], respelt)
        | {"near_key": key, "overruled": [each for each in overruled if each.month == month]}
        for month, key in near_keys.items()
    }
    records = {
        month: known[month].model_copy(update=fields)
        for month, fields in made_from.items()
        if month in known and known[month].fingerprint == fields["fingerprint"]
    }
    if uncounted := made_from.keys() - records.keys():
        holding = merging.extract_rows(folder, files, respelt, merging.departs_in(uncounted))
        warehouse.source("extract_rows", holding)
        for month, rows in groupby(warehouse.records("extract_inventory"), itemgetter("month")):
            records[month] = MonthRecord(**made_from[month], **_inventory(list(rows)))
    return records


def _made_from(
    month: str,
    files: Sequence[Extract],
    corrections: Sequence[Mapping[str, Any]],
    respelt: Mapping[str, str],
) -> dict[str, Any]:
    corrected_by: dict[int, int] = defaultdict(int)
    for row in corrections:
        if row["replaced_by"] != row["file_number"]:
            corrected_by[files[row["replaced_by"]].number] += row["rows"]
    sources = [each for each in files if month in each.months or each.number in corrected_by]
    written = {name for each in sources for name in each.contents.destinations}
    respelt = {name: used for name, used in sorted(respelt.items()) if name in written}
    parts = [
        (
            each.path.name,
            each.key,
            [(r.period, r.routes) for r in each.removals if r.month == month],
        )
        for each in sources
    ]
    superseded = [(files[row["file_number"]].key, row["rows_hash"]) for row in corrections]
    return {
        "fingerprint": digest(month, parts, superseded, respelt),
        "sources": [each.number for each in sources],
        "corrected_by": dict(corrected_by),
        "booked": merging.correctable(sources, [month]) if corrections else None,
        "respelt": respelt,
    }


def _inventory(stations: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    return {
        "rows": {row["station"]: row["rows"] for row in stations},
        "from_origin": {r["station"]: r["from_origin"] for r in stations if r["from_origin"]},
        "kept": sum(row["kept"] for row in stations),
        "departure_dates": sorted({day for row in stations for day in row["departure_dates"]}),
        "trains": sorted({name for row in stations for name in row["trains"] or ()})[:_MOST_TRAINS],
        "last_reservation": max(row["last_reservation"] for row in stations),
        "least_days_ahead": min(row["least_days_ahead"] for row in stations),
    }
