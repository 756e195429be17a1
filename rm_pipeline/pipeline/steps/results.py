"""The steps between the raw bookings and the report, each after everything that it reads."""

from rm_pipeline.pipeline.steps import (
    bookings,
    evidence,
    fares,
    models,
    posted,
    price_tests,
    response,
    sales,
    to_post,
)

RESULTS = (
    bookings.reservations,
    bookings.daily_aggregates,
    models.choice_model,
    models.passenger_segments,
    models.demand_model,
    models.cancellation_forecast,
    posted.posted_fares,
    posted.realised,
    sales.sales_model,
    price_tests.price_test_plan,
    price_tests.price_test_result,
    response.price_response,
    fares.fare_schedule,
    to_post.to_post,
    evidence.choice_validation,
    evidence.backtest,
)
