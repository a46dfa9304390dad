import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    if not os.environ.get("MBESO_DATA_DIR"):
        pytest.skip("MBESO_DATA_DIR does not point at the EMPS run and the sample bags")
    return Path(os.environ["MBESO_DATA_DIR"]).resolve()
