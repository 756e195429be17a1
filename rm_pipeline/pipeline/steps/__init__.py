"""The steps, each after everything that it reads."""

from rm_pipeline.pipeline.steps import bookings, report, results

STEPS = {step.name: step for step in (bookings.raw_bookings, *results.RESULTS, report.report)}
TABLES = {name: schema for step in STEPS.values() for name, schema in step.tables.items()}

__all__ = ["STEPS", "TABLES"]
