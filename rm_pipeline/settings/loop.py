"""Settings for the closed loop."""

from pydantic import Field

from rm_pipeline.settings.base import Section


class LoopSettings(Section):
    """The `[loop]` table: exploration and the control group in `to_post.csv`."""

    explore_pct: float = Field(12.0, ge=0, le=20)
    """The furthest that an arm's fares lie from the recommended level. 0 turns exploration off."""
    least_explore_pct: float = Field(2.0, ge=0, le=20)
    """The nearest, however much is known. Days at a bound may move less."""
    max_cost_pct: float = Field(0.4, ge=0, le=100)
    """The most of a station's revenue that exploration is expected to cost in a month."""
    control_pct: float | None = Field(None, ge=0, le=90)
    """The share of departures that keep your own pricing. By default what `precision_pct` needs,
    from 5 to 25, or to 10 on a line. With 0 no gain is measured."""
    precision_pct: float = Field(2.6, gt=0)
    """The wanted half-width of the realised gain's interval after a year, in points."""
    round_to: float | None = Field(None, ge=0.01, multiple_of=0.01)
    """Fares are multiples of this, unless there is a ladder. By default 1 for fares from 25 to
    500, and a like round amount for others."""
    half_life_months: float = Field(12.0, gt=0)
    """The age at which a month's evidence counts half."""
