import json
import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def no_network(tmp_path_factory):
    """No test may reach a publisher or the user's cache; the `server` fixture lifts this for loopback."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("KOFM_OFFLINE", "1")
        patch.setenv("KOFM_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def real():
    folder = os.environ.get("KOFM_TEST_DATA")
    if not folder:
        pytest.skip("needs the publishers' files: set KOFM_TEST_DATA to their folder")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def expected(real):
    return json.loads((real / "expected.json").read_text(encoding="utf-8"))
