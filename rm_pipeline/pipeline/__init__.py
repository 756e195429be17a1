"""The pipeline without Dagster: its steps, what is out of date, and how work is carried out."""
