"""Discrete choice: a general logit core, and the booking-day models built on it."""

from rm_pipeline.choice.booking_models import fit_choice_models
from rm_pipeline.choice.day_choice import DayChoice
from rm_pipeline.choice.latent_class import fit_latent_class, select_latent_class
from rm_pipeline.choice.mixed_logit import fit_mixed_logit
from rm_pipeline.choice.mnl import fit_mnl
from rm_pipeline.choice.problem import ChoiceProblem
from rm_pipeline.choice.rebuild import day_choice
from rm_pipeline.choice.result import ChoiceFit
from rm_pipeline.choice.segments import describe_segments
from rm_pipeline.choice.validation import validate_choice

__all__ = [
    "ChoiceFit",
    "ChoiceProblem",
    "DayChoice",
    "day_choice",
    "describe_segments",
    "fit_choice_models",
    "fit_latent_class",
    "fit_mixed_logit",
    "fit_mnl",
    "select_latent_class",
    "validate_choice",
]
