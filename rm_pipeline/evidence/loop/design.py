"""What the operator asks of the closed loop."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LoopDesign:
    """The fields after `max_change` are those of the `[loop]` settings."""

    seed: int
    max_change: float
    explore_pct: float
    least_explore_pct: float
    max_cost_pct: float
    control_pct: float | None
    precision_pct: float
    round_to: float | None
