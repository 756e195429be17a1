"""Follow the archive's files as they are landed, renamed, copied, withdrawn and brought back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rm_pipeline.bookings.archive.listing import Listing
from rm_pipeline.bookings.archive.record import Archive, labels
from rm_pipeline.bookings.archive.replacement import Replacer
from rm_pipeline.bookings.archive.sources import Extract


@dataclass
class Changes:
    """What one listing showed, beside the last."""

    arrived: list[Extract] = field(default_factory=list)
    """New files, and replaced ones that came back in the place of their successors."""
    moved: set[int] = field(default_factory=set)
    """The numbers of the files that have left the extracts, or rejoined them."""
    notes: list[str] = field(default_factory=list)


def follow(archive: Archive, listing: Listing) -> Changes:
    """Bring the names and whereabouts of the files that the archive knows up to date."""
    changes = Changes(notes=list(listing.notes))
    for extract in archive.extracts:
        paths = listing.files.get(extract.sha256, [])
        if extract.present != bool(paths):
            changes.moved.add(extract.number)
        extract.present = bool(paths)
        if paths:
            _locate(extract, paths)
    for extract in archive.extracts:
        if not extract.present or not extract.removals:
            continue
        successors = archive.successors(extract)
        stands = any(each.present or archive.answer(each, extract) for each in successors)
        if successors and extract.number in changes.moved and not stands:
            extract.removals = [removal for removal in extract.removals if removal.by is None]
            extract.arrival = 1 + max(each.arrival for each in archive.extracts)
            changes.arrived.append(extract)
        elif successors and not extract.months:
            changes.notes.append(
                f"{extract.label} is not used: {labels(successors[:1])} replaced it."
            )
    return changes


def identity_of(path: Path) -> str:
    """Stays the same when a file is renamed, and differs in a copy."""
    status = path.stat()
    return f"{status.st_ino}:{status.st_mtime_ns}"


def _locate(extract: Extract, paths: Sequence[Path]) -> None:
    """A renamed file takes its new place. A copy takes none, so it undoes no correction."""
    name = extract.path.name
    same = [path for path in paths if path.name == name]
    renamed = [
        p for p in paths if identity_of(p) == extract.identity and p.name not in extract.copies
    ]
    if found := next(iter(same + renamed), None):
        extract.path, extract.identity = found, identity_of(found)
    if extract.path.name != name:
        extract.placed_after = ()
    extract.copies = sorted({*extract.copies, *(p.name for p in paths)} - {extract.path.name})


def weigh(replacer: Replacer, changes: Changes) -> None:
    """Decide what each arrival, and each withdrawal, does to the stored rows."""
    archive = replacer.archive
    arrived = {extract.number for extract in changes.arrived}
    withdrawn = [extract for extract in archive.extracts if not extract.present]
    just_withdrawn = [extract for extract in withdrawn if extract.number in changes.moved]
    present = [extract for extract in archive.in_order() if extract.present]
    earlier = [extract for extract in present if extract.number not in arrived]
    for extract in earlier:
        replacer.outlast(extract, withdrawn if extract.number in changes.moved else just_withdrawn)
    for extract in present:
        if extract.number in arrived:
            replacer.arrive(extract, withdrawn)
            replacer.accompany(extract, earlier)
            earlier.append(extract)
    for extract in changes.arrived:
        for old in archive.extracts:
            if archive.answer(extract, old) is False:
                place_after(extract, old)


def place_after(new: Extract, old: Extract) -> None:
    """Let `new` correct `old`, whatever their names."""
    if (new.place, new.arrival, new.path) < (old.place, old.arrival, old.path):
        new.placed_after = old.place
