"""What `rm-pipeline check` says of a `[line]` table."""

from rm_pipeline.common.days import as_date
from rm_pipeline.common.wording import counted, listed
from rm_pipeline.fares.line.overrides import require_names
from rm_pipeline.pipeline import parameters
from rm_pipeline.settings import Settings


def describe_line(settings: Settings) -> str:
    """Read the files that it names, and refuse them as `reprice` would."""
    line = parameters.line(settings)
    require_names(parameters.nightly(settings).overrides, line)
    trips = (
        f"{counted(len(own.origin), 'trip')} in {name}" for name, own in line.price_points.items()
    )
    stops = counted(len(line.geography.stops), "stop")
    lines = [f"The line has {stops}, and price points for {' and '.join(trips)}."]
    if line.feed:
        first, last = (as_date(line.feed.covered_days[end]) for end in (0, -1))
        trains = listed(sorted(line.feed.numbers), 8)
        lines.append(f"Its feed covers {first} to {last}, with the trains {trains}.")
    lines += [f"Warning: {note}" for note in (*line.notes, *(line.feed.notes if line.feed else ()))]
    lines.append(
        f"The rows below are those from {' or '.join(settings.origins)}, for the monthly report. "
        "`reprice` reads every origin, and checks the sales against the timetable."
    )
    return "\n".join(lines)
