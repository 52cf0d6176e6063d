import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def reference_data():
    """The folder of real reference data. Tests that need it skip without it."""
    folder = os.environ.get("FIRNLINE_REFERENCE_DATA")
    if not folder:
        pytest.skip("FIRNLINE_REFERENCE_DATA is not set")
    return Path(folder)
