"""Randomised tests of the fare level: plan one, and read its result from later extracts."""

from rm_pipeline.price_test.analysis import PriceTestResult, analyse_price_test
from rm_pipeline.price_test.planning import PriceTestPlan, plan_price_test

__all__ = ["PriceTestPlan", "PriceTestResult", "analyse_price_test", "plan_price_test"]
