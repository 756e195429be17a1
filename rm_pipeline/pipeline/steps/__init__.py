"""The steps, each after everything that it reads."""

from rm_pipeline.pipeline.steps import bookings, evidence, fares, models, price_tests, report

STEPS = {
    step.name: step
    for step in (
        bookings.raw_bookings,
        bookings.reservations,
        bookings.daily_aggregates,
        models.choice_model,
        models.passenger_segments,
        models.demand_model,
        models.cancellation_forecast,
        price_tests.price_test_plan,
        price_tests.price_test_result,
        fares.price_response,
        fares.fare_schedule,
        evidence.choice_validation,
        evidence.backtest,
        report.report,
    )
}

TABLES = {name: schema for step in STEPS.values() for name, schema in step.tables.items()}

__all__ = ["STEPS", "TABLES"]
