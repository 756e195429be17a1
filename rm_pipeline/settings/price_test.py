"""Settings for price tests."""

from pydantic import Field

from rm_pipeline.settings.base import Section


class PriceTestSettings(Section):
    """The `[price_test]` table."""

    change_pct: float = Field(5.0, ge=1, le=20)
    """How far each arm's fares lie from the middle of the two, in percent."""
    precision: float = Field(0.25, ge=0.001)
    """The wanted half-width of the elasticity's 90% interval."""
    max_weeks: int = Field(12, ge=4, le=52, multiple_of=2)
    """The most weeks of departures in one plan. Later plans carry a longer test on."""
    sale_days: int | None = Field(None, ge=1)
    """Test only this many of the last booking days, to start sooner. By default the whole sale."""
    notice_days: int = Field(7, ge=0, le=366)
    """The least time between the month's end and the first test fare going on sale."""
    seed: int = 0
    """Decides which dates get which arm, in `to_post.csv` too. Keep it while a test runs."""
