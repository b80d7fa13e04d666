"""The manual's examples run in an empty folder, with no network and no screen."""

from collections.abc import Iterator
from pathlib import Path

import matplotlib.pyplot as plt
import pytest


@pytest.fixture(autouse=True)
def _scratch(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Iterator[None]:
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("KOFM_OFFLINE", "1")
    monkeypatch.setenv("KOFM_CACHE", str(tmp_path / "cache"))
    plt.switch_backend("Agg")
    yield
    plt.close("all")
