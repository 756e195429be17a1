"""The recommended method: the response to fares, the decision, and its backtest.

The names load on first use, so that importing `tables` does not import SciPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rm_pipeline.recommended.decision import Decision, decide, total_uplift
    from rm_pipeline.recommended.estimate import current_fares, estimate_response
    from rm_pipeline.recommended.response import StationResponse
    from rm_pipeline.recommended.scoring import backtest

__all__ = [
    "Decision",
    "StationResponse",
    "backtest",
    "current_fares",
    "decide",
    "estimate_response",
    "total_uplift",
]

_MODULES = {
    "Decision": "decision",
    "StationResponse": "response",
    "backtest": "scoring",
    "current_fares": "estimate",
    "decide": "decision",
    "estimate_response": "estimate",
    "total_uplift": "decision",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
