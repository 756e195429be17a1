"""The steps between the raw bookings and the report, each after everything that it reads."""

from rm_pipeline.pipeline.steps import (
    bookings,
    evidence,
    fares,
    models,
    price_tests,
    response,
    sales,
)

RESULTS = (
    bookings.reservations,
    bookings.daily_aggregates,
    models.choice_model,
    models.passenger_segments,
    models.demand_model,
    models.cancellation_forecast,
    sales.sales_model,
    price_tests.price_test_plan,
    price_tests.price_test_result,
    response.price_response,
    fares.fare_schedule,
    evidence.choice_validation,
    evidence.backtest,
)
