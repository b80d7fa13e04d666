import threading

import pytest
from threadpoolctl import ThreadpoolController

from kofm_apps.models import threads


@pytest.mark.parametrize(("limit", "wanted"), [("", 3), ("2", 2)])
def test_a_blas_that_cannot_be_asked_leaves_the_package_its_cores(limit, wanted, monkeypatch):
    monkeypatch.setattr(threads, "_blas", lambda: ThreadpoolController().select(user_api="none"))
    monkeypatch.setattr(threads, "usable_cores", lambda: 3)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", limit)
    together = threading.Barrier(wanted, timeout=10)
    with threads.own_threads():
        used = threads.in_threads(lambda _: (together.wait(), threading.get_ident())[1], range(6))
    assert len(set(used)) == wanted
