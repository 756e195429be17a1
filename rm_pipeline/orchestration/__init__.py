"""The pipeline as Dagster sees it. No other package imports Dagster."""
