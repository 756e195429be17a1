"""The steps, each after everything that it reads."""

from rm_pipeline.pipeline.step import Step
from rm_pipeline.pipeline.steps import bookings, line, night, report, results
from rm_pipeline.settings import Settings

STEPS = {step.name: step for step in (bookings.raw_bookings, *results.RESULTS, report.report)}
"""Those that every configuration has."""
_WITH_A_LINE = STEPS | {step.name: step for step in line.LINE_STEPS}
ALL_STEPS = _WITH_A_LINE | {night.nightly_offers.name: night.nightly_offers}
TABLES, ALL_TABLES = (
    {name: schema for step in steps.values() for name, schema in step.tables.items()}
    for steps in (STEPS, ALL_STEPS)
)


def steps_of(settings: Settings) -> dict[str, Step]:
    """The monthly steps: with a `[line]` table, the line's too."""
    return _WITH_A_LINE if settings.line else STEPS
