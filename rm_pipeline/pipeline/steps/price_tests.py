"""Plan a randomised price test, and read the result of earlier plans."""

from datetime import date, timedelta

from rm_pipeline.common.months import dates_of, shift
from rm_pipeline.evidence.price_test import tables
from rm_pipeline.evidence.price_test.analysis import analyse_price_test
from rm_pipeline.evidence.price_test.planning import plan_price_test
from rm_pipeline.models.sales.changes import FARE_CHANGES
from rm_pipeline.pipeline import parameters
from rm_pipeline.pipeline.batch import Batch
from rm_pipeline.pipeline.step import Need, Stations, Step
from rm_pipeline.pipeline.steps.bookings import daily_aggregates
from rm_pipeline.pipeline.steps.posted import MONTHS_OF_EVIDENCE, posted_fares
from rm_pipeline.pipeline.steps.sales import sales_model
from rm_pipeline.settings import Settings


def _plan(batch: Batch) -> None:
    curves, averages = batch.read_all("month_curve"), batch.read_all("average_fares")
    ratios = curves.loc[curves["weekday"] == 1, ["station", "booking_day", "own_fare_ratio"]]
    averages = averages.merge(ratios, how="left").fillna({"own_fare_ratio": 1})
    plan = plan_price_test(
        batch.month,
        batch.read_all("daily_bookings"),
        averages.assign(average_fare=averages["average_fare"] * averages["own_fare_ratio"]),
        curves.rename(columns={"current_fare": "fare"}),
        parameters.design(batch.settings, batch.catalog.served(batch.month)),
    )
    batch.put_pooled({"price_test_plan": plan.fares, "price_test_summary": plan.summary})


def _tested_departures(month: str, settings: Settings) -> tuple[date, date]:
    """A plan starts with the first whole fortnight that opens for sale after the notice."""
    test, first = settings.price_test, dates_of(shift(month, 1))[0]
    lead = test.notice_days + min(test.sale_days or settings.horizon, settings.horizon)
    return first, first + timedelta(days=lead, weeks=2 + test.max_weeks)


def _analyse(batch: Batch) -> None:
    plans = batch.read_all("price_test_plan").rename(columns={"month": "planned_in"})
    result = analyse_price_test(
        plans, batch.read_all("daily_bookings"), batch.read_all("posted_fares")
    )
    frames = {"price_test_result": result.results, "price_test_changes": result.changes}
    batch.put_pooled(frames, "No earlier month planned a test." if plans.empty else None)


price_test_plan = Step(
    "price_test_plan",
    "price_test",
    "A seeded, balanced test of small fare changes over the coming departures, with the weeks that "
    "it needs and its expected cost.",
    {"price_test_plan": tables.PRICE_TEST_PLAN, "price_test_summary": tables.PRICE_TEST_SUMMARY},
    _plan,
    (Need(daily_aggregates, Stations.SERVED), Need(sales_model, Stations.SERVED)),
    parameters.DESIGN,
    _tested_departures,
)

price_test_result = Step(
    "price_test_result",
    "price_test",
    "Whether earlier plans' fares, or the arms of `to_post.csv`, were applied and, if so, the "
    "elasticity that the randomisation alone shows.",
    {
        "price_test_result": tables.PRICE_TEST_RESULT,
        "price_test_changes": FARE_CHANGES,
    },
    _analyse,
    (
        Need(daily_aggregates, Stations.SERVED, lambda _: range(MONTHS_OF_EVIDENCE)),
        Need(posted_fares, Stations.SERVED, lambda _: range(MONTHS_OF_EVIDENCE)),
        Need(price_test_plan, Stations.SERVED, lambda _: range(1, MONTHS_OF_EVIDENCE + 1)),
    ),
)
