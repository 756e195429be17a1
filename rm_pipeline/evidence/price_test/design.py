"""What the operator asks of a price test, and the rules that its fares obey."""

from collections.abc import Mapping
from dataclasses import dataclass

from rm_pipeline.fares.rules import Limits, Policy


@dataclass(frozen=True)
class Design:
    """The fields after `limits` are those of the `[price_test]` settings."""

    horizon: int
    policy: Policy
    limits: Mapping[str, Limits]
    """For every station."""
    change_pct: float
    precision: float
    max_weeks: int
    sale_days: int | None
    notice_days: int
    seed: int
