import os

# The matrices are small, and the tests already run one process a core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared():
    """The folder of published logs, plants and reference problems, which is not in the repo."""
    folder = os.environ.get("HINFMPC_SHARED")
    if not folder:
        pytest.skip("HINFMPC_SHARED is not set")
    return Path(folder)
