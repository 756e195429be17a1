"""The code location that `workspace.yaml` loads. `RM_PIPELINE_CONFIG` names its settings."""

import os

from rm_pipeline.orchestration.build import build_definitions
from rm_pipeline.orchestration.resource import CONFIG_VARIABLE, Pipeline

defs = build_definitions(Pipeline(config=os.environ.get(CONFIG_VARIABLE)))

__all__ = ["defs"]
