import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"


@pytest.fixture(scope="session")
def public_data():
    folder = os.environ.get("RM_PIPELINE_DATA")
    if not folder:
        pytest.skip("RM_PIPELINE_DATA does not name the folder of public data sets")
    return Path(folder)
