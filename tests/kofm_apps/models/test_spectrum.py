"""The leading eigenvectors of a long mode with few fibres, against a singular value decomposition."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kofm_apps.models import spectrum
from kofm_apps.models.blocks import Blocks


@pytest.mark.parametrize("held", [0, 10_000, 2**24])
@pytest.mark.parametrize(("shape", "mode"), [((11, 450), 1), ((7, 3, 420), 2), ((5, 2, 410, 3), 2), ((2, 450), 1)])
def test_few_fibres_give_the_same_space_however_many_are_held_at_once(monkeypatch, shape, mode, held):
    monkeypatch.setattr(spectrum, "MAX_HELD_CELLS", held)
    counts = np.random.default_rng(1).poisson(3, shape)
    unfolded = np.moveaxis(counts, mode, 0).reshape(shape[mode], -1)
    vectors, singular, _ = np.linalg.svd(unfolded, full_matrices=False)
    kept = min(3, len(singular))

    found = spectrum.mode_spectrum(Blocks.of(counts), mode, 3)

    assert_allclose(found.values[:kept], singular[:kept] ** 2, rtol=1e-11)
    assert_allclose(np.abs(found.vectors[:, :kept].T @ vectors[:, :kept]), np.eye(kept), atol=1e-10)
    assert_allclose(found.vectors.T @ found.vectors, np.eye(3), atol=1e-12)
