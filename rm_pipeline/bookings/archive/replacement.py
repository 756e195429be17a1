"""Let new exports take the place of the stored rows that they repeat, and say what was done."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rm_pipeline.bookings.archive import verdict
from rm_pipeline.bookings.archive.overlap import Overlap, measure
from rm_pipeline.bookings.archive.record import Archive, labels
from rm_pipeline.bookings.archive.replaced_rows import reach_of
from rm_pipeline.bookings.archive.sources import Extract, Removal
from rm_pipeline.bookings.archive.verdict import Circumstances, Verdict
from rm_pipeline.common.names import fold
from rm_pipeline.errors import InputError
from rm_pipeline.storage.sql import Warehouse


@dataclass
class Replacer:
    """Changes the archive in memory. `notes` say which reading was taken."""

    archive: Archive
    warehouse: Warehouse
    folder: Path
    """Holds the parsed copies."""
    is_a_correction: Callable[[Extract], bool] = lambda extract: False
    notes: list[str] = field(default_factory=list)

    def arrive(self, new: Extract, withdrawn: Sequence[Extract]) -> None:
        """Set a new file beside the stored ones that are no longer among the extracts."""
        unclear, beside = [], [old for old in withdrawn if old.months.keys() & new.months.keys()]
        replaced = []
        for old, months in self._overlaps(new, beside):
            found = self._verdict(new, old, months)
            if found is Verdict.REPLACES:
                self._replace(new, old, months)
                replaced.append(old.number)
            elif found is Verdict.UNCLEAR:
                unclear.append((old, months))
        if unclear:
            raise InputError(_question(new, unclear))
        overwritten = [old for old in withdrawn if old.path == new.path][-1:]
        kept = {old.number: old for old in overwritten + beside if old.number not in replaced}
        if stay := [old for old in kept.values() if old.months]:
            self._say(
                new,
                f"{new.label} was taken as an addition to {labels(stay)}, whose stored rows stay"
                f"{', but for corrections' if new.has_ids and beside else ''}.",
            )

    def arrive_again(self, new: Extract) -> None:
        """A file that now reads differently may no longer cover the rows that it replaced."""
        replaced = [e for e in self.archive.extracts if any(r.by == new.number for r in e.removals)]
        for old in replaced:
            old.removals = [removal for removal in old.removals if removal.by != new.number]
        self.arrive(new, replaced)

    def outlast(self, new: Extract, withdrawn: Sequence[Extract]) -> None:
        """Files that once counted side by side go on doing so, unless one clearly repeats another.

        An older file with ids never replaces a newer one, which may be its correction.
        """
        for old, months in self._overlaps(new, withdrawn):
            older = (new.arrival, new.place) < (old.arrival, old.place)
            if older and new.has_ids and old.has_ids:
                continue
            if self._verdict(new, old, months) is Verdict.REPLACES:
                self._replace(new, old, months)

    def accompany(self, new: Extract, present: Sequence[Extract]) -> None:
        """Files that are given together all count. Note where no ids keep that from doubling."""
        answered = [old for old in present if self.archive.answer(new, old)]
        for old, months in self._overlaps(new, answered):
            self._replace(new, old, months)
        unguarded = [
            old
            for old in present
            if not (new.has_ids and old.has_ids) and self.archive.answer(new, old) is None
        ]
        for old, months in self._overlaps(new, unguarded):
            if self._verdict(new, old, months) is Verdict.REPLACES:
                new.repeats = [*new.repeats, old.sha256]

    def settle(self, new: Extract, old: Extract) -> None:
        """Make two files of the archive follow the operator's answer."""
        for one, other in (new, old), (old, new):
            one.removals = [removal for removal in one.removals if removal.by != other.number]
        new.decisions = [said for said in new.decisions if old.label not in said]
        if not self.archive.answer(new, old):
            self._say(new, f"{new.label} adds to {old.label}, and corrects it.")
            return
        for _, months in self._overlaps(new, [old]):
            if verdict.covered(months):
                self._replace(new, old, months)
                return
        raise InputError(
            f"{new.label} ({new.period}) covers no stored row of {old.label} ({old.period}), so it "
            f"replaces none. To remove that file, run `rm-pipeline forget {old.sha256[:8]}`."
        )

    def _say(self, new: Extract, decision: str) -> None:
        new.decisions = [*new.decisions, decision]
        self.notes.append(decision)

    def _overlaps(
        self, new: Extract, others: Sequence[Extract]
    ) -> list[tuple[Extract, dict[str, Overlap]]]:
        months, period = new.months, new.period
        stations = set(map(fold, new.contents.destinations))
        near = [
            old
            for old in others
            if old is not new
            and any(m in months and held.period.meets(period) for m, held in old.months.items())
            and not (old.present and stations.isdisjoint(map(fold, old.contents.destinations)))
        ]
        measured = measure(self.warehouse, self.folder, new, near) if near else []
        return list(zip(near, measured, strict=True))

    def _verdict(self, new: Extract, old: Extract, months: Mapping[str, Overlap]) -> Verdict:
        if (answer := self.archive.answer(new, old)) is not None:
            return Verdict.REPLACES if answer and verdict.covered(months) else Verdict.ADDS
        if self.archive.answer(old, new) is not None:
            return Verdict.ADDS
        known = Circumstances(
            same_name=new.path.name == old.path.name and not old.present,
            same_path=new.path == old.path,
            adjoining=new.period.adjoins(old.period),
            stored_is_a_correction=self.is_a_correction(old),
        )
        return verdict.judge(months, known)

    def _replace(self, new: Extract, old: Extract, months: Mapping[str, Overlap]) -> None:
        covered = {month: months[month] for month in verdict.covered(months)}
        if not covered:
            return
        every_route = new.path.name == old.path.name or bool(self.archive.answer(new, old))
        reach, gone = reach_of(self.warehouse, self.folder, new, old, covered, every_route)
        old.removals = old.removals + [
            Removal(month=month, by=new.number)
            if rows == covered[month].stored
            else Removal(month=month, by=new.number, period=reach.period, routes=reach.routes)
            for month, rows in sorted(gone.items())
        ]
        total = Overlap.total(list(covered.values()))
        note = (
            f"{new.label} was taken as a new export of {old.label}. It replaces "
            f"{gone.total():,} stored rows ({new.period})."
        )
        if reach.routes and total.stored_inside > total.stored_shared:
            note += (
                f" {total.stored_inside - total.stored_shared:,} rows of that period stay, as it "
                "has none of their origin, destination and class. If they should go too, run "
                f"`rm-pipeline settle {new.sha256[:8]} --replaces {old.sha256[:8]}`."
            )
        elif old.months:
            note += f" The older file's other rows stay, in {', '.join(old.months)}."
        self._say(new, note)


def doubling_warnings(archive: Archive) -> list[str]:
    """One for each pair of files that both count, though they seem to hold the same bookings."""
    counted = {extract.sha256: extract for extract in archive.in_order()}
    return [
        f"{new.label} seems to repeat the bookings of {old.label}. They were given together, and "
        "rows without ids are different passengers, so both count. Run `rm-pipeline settle "
        f"{new.sha256[:8]} --replaces {old.sha256[:8]}`, or the same with --adds-to."
        for new in counted.values()
        for old in (counted[sha256] for sha256 in new.repeats if sha256 in counted)
        if archive.answer(new, old) is None
        and archive.answer(old, new) is None
        and new not in archive.successors(old)
        and old not in archive.successors(new)
    ]


def _question(new: Extract, unclear: Sequence[tuple[Extract, Mapping[str, Overlap]]]) -> str:
    olds = [old for old, _ in unclear]
    total = Overlap.total([overlap for _, months in unclear for overlap in months.values()])
    evidence = (
        f"it repeats {total.same_booking:,} of them by id"
        if verdict.has_ids(total)
        else f"there are no ids to match them by, and {total.twins:,} of them have an equal row"
    )
    one, others = new.sha256[:8], [old.sha256[:8] for old in olds]

    def command(flag: str) -> str:
        return f"rm-pipeline settle {one} " + " ".join(f"{flag} {other}" for other in others)

    return (
        f"Cannot tell whether {new.label} replaces or adds to {labels(olds)}, no longer among the "
        f"extracts. It has {new.reading.rows:,} rows ({new.period}). The folder holds "
        f"{total.stored_inside:,} rows of that period; {evidence}. Nothing was changed. Run one "
        "of these with --out, and then run again:\n"
        f"  {command('--replaces')}   # a new export: the stored rows of its period go\n"
        f"  {command('--adds-to')}   # other bookings, or corrections: the stored rows stay"
    )
