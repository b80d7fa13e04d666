import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from kofm_apps import KofmError, simulate, tensor
from tests import oracle


@st.composite
def cases(draw):
    shape = draw(st.lists(st.integers(2, 4), min_size=2, max_size=4))
    modes = sorted(draw(st.sets(st.integers(1, len(shape)), min_size=1)))
    return shape, modes, np.random.default_rng(draw(st.integers(0, 999)))


def test_the_lowest_mode_varies_fastest():
    x = np.arange(1, 25).reshape((3, 4, 2), order="F")[None]
    assert tensor.unfold(x, 2)[0, 0].tolist() == [1, 2, 3, 13, 14, 15]
    assert tensor.reshape(x, [1, 2, 3])[0].tolist() == list(range(1, 25))


@given(cases())
def test_reshape_and_unfold_follow_the_paper_and_invert(case):
    shape, modes, rng = case
    y = rng.standard_normal((2, *shape))
    assert_array_equal(tensor.reshape(y, modes)[1], oracle.reshape(y[1], [k - 1 for k in modes]))
    assert_array_equal(tensor.reshape_back(tensor.reshape(y, modes), modes, shape), y)
    assert_array_equal(tensor.unfold(y, modes[0])[1], oracle.unfold(y[1], modes[0] - 1))
    assert_array_equal(tensor.fold(tensor.unfold(y, modes[0]), modes[0], shape), y)


@given(cases())
def test_reshape_theorem_one_a_tucker_model_reshapes_to_one_with_a_kronecker_loading(case):
    shape, modes, rng = case
    loadings = [rng.standard_normal((d, rng.integers(1, 3))) for d in shape]
    factors = rng.standard_normal((3, *(a.shape[1] for a in loadings)))
    merged = [a for k, a in enumerate(loadings, 1) if k not in modes]
    merged.append(tensor.kronecker([loadings[k - 1] for k in modes]))
    assert_allclose(
        tensor.reshape(tensor.multi_mode_product(factors, loadings), modes),
        tensor.multi_mode_product(tensor.reshape(factors, modes), merged),
        atol=1e-12,
    )


@given(st.sets(st.integers(1, 4), min_size=2), st.sets(st.integers(1, 4), min_size=1), st.integers(0, 99))
def test_reshape_theorem_two_the_structure_returns_just_when_all_broken_modes_are_merged(broken, merged, seed):
    common = simulate(40, (5, 5, 5, 5), 2, broken_modes=broken, seed=seed).common
    reshaped = tensor.reshape(common, sorted(merged))
    ranks = [np.linalg.matrix_rank(np.hstack(tensor.unfold(reshaped, k))) for k in range(1, reshaped.ndim)]
    assert (np.prod(ranks) == 2**4) == (broken <= merged)


@pytest.mark.parametrize("modes", [[], [0], [3], [1, 1], [1.0]])
def test_impossible_modes_are_refused(modes):
    with pytest.raises(KofmError, match="distinct whole numbers from 1 to 2"):
        tensor.reshape(np.zeros((2, 3, 4)), modes)


def test_shape_errors_name_both_sizes():
    with pytest.raises(KofmError, match=r"length 4.*\(2, 3\)"):
        tensor.mode_product(np.zeros((2, 3, 4)), np.zeros((2, 3)), 2)
    with pytest.raises(KofmError, match=r"\(12,\), not \(11,\)"):
        tensor.reshape_back(np.zeros((2, 11)), [1, 2], (3, 4))
