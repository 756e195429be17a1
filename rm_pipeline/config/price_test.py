"""Settings for price tests."""

from rm_pipeline.config.base import Section


class PriceTestSettings(Section):
    """The `[price_test]` table."""
