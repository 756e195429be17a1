"""Take files or months out of the archive."""

from collections.abc import Collection, Sequence

from rm_pipeline.bookings.archive.record import Archive
from rm_pipeline.bookings.archive.sources import Extract, Removal


def forget(archive: Archive, files: Sequence[Extract], months: Collection[str] | None) -> None:
    """Drop these files' rows, in some months or in all. The rows that they replaced count again."""
    for extract in files:
        held = extract.contents.months
        dropped = [month for month in held if months is None or month in months]
        for older in archive.extracts:
            older.removals = [
                standing
                for removal in older.removals
                for standing in (
                    _without(removal, extract)
                    if removal.by == extract.number and (months is None or removal.month in months)
                    else [removal]
                )
            ]
        extract.removals = extract.removals + [Removal(month=m, by=None) for m in dropped]
        if held.keys() <= {removal.month for removal in extract.removals if removal.by is None}:
            archive.extracts = [each for each in archive.extracts if each is not extract]
            archive.answers = {
                pair: answer
                for pair, answer in archive.answers.items()
                if extract.sha256 not in pair
            }


def _without(removal: Removal, forgotten: Extract) -> list[Removal]:
    """What replaced the forgotten file in its turn goes on replacing the older one."""
    later = [
        each for each in forgotten.removals if each.month == removal.month and each.by is not None
    ]
    if whole := next((each for each in later if each.period is None), None):
        return [removal.model_copy(update={"by": whole.by})]
    return later
