"""The steps, each after everything that it reads."""

from rm_pipeline.pipeline.step import Step
from rm_pipeline.pipeline.steps import bookings, line, report, results
from rm_pipeline.settings import Settings

STEPS = {step.name: step for step in (bookings.raw_bookings, *results.RESULTS, report.report)}
"""Those that every configuration has."""
ALL_STEPS = STEPS | {step.name: step for step in line.LINE_STEPS}
TABLES, ALL_TABLES = (
    {name: schema for step in steps.values() for name, schema in step.tables.items()}
    for steps in (STEPS, ALL_STEPS)
)


def steps_of(settings: Settings) -> dict[str, Step]:
    """With a `[line]` table, its steps too."""
    return ALL_STEPS if settings.line else STEPS
