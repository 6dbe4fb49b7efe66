import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsp.channels.fading import complex_gaussian
from dsp.lanes import eigen
from dsp.lanes.batch import Batch
from dsp.lanes.layout import from_lanes, to_lanes
from dsp.precoding.packing import fold_hermitian

MIN_MARGIN = 1e-3
entries = st.sampled_from([0, 1, -1, 1j, 1e-4, 1e-9j, 0.3 - 2j, 1 + 1e-6, 700j])


def dominant(grams, count, precision, labels=None):
    """For `grams` of shape (matrices, items, size, size): the vectors, and which are doubted."""
    with Batch(len(grams), precision) as batch:
        only = None if labels is None else (to_lanes(batch, labels.astype(precision)), 1)
        folded = to_lanes(batch, fold_hermitian(grams).astype(precision))
        vectors, marks = eigen.dominant(batch, folded, count, MIN_MARGIN, only)
        return from_lanes(batch, vectors), from_lanes(batch, marks).ravel() != 0


@pytest.mark.parametrize("precision", [np.float32, np.float64])
@pytest.mark.parametrize("size", [2, 3])
@settings(derandomize=True, deadline=None, max_examples=200)
@given(values=st.lists(entries, min_size=9, max_size=9), count=st.integers(1, 2))
def test_awkward_matrices_get_eigenvectors_and_lapacks_unless_doubted(
    precision, size, values, count
):
    a = np.array(values, complex).reshape(3, 3)[:size]
    gram = a @ a.conj().T
    ((vectors,),), (is_doubted,) = dominant(gram[None, None], count, precision)
    strengths, expected = (each[..., ::-1][..., :count] for each in np.linalg.eigh(gram))
    rounding = 20 * np.finfo(precision).eps
    np.testing.assert_allclose(vectors.conj().T @ vectors, np.eye(count), atol=rounding)
    np.testing.assert_allclose(gram @ vectors, vectors * strengths, atol=rounding * strengths[0])
    assert (vectors[0] == np.abs(vectors[0])).all()
    if not is_doubted:
        expected = expected * np.exp(-1j * np.angle(expected[0]))
        np.testing.assert_allclose(vectors, expected, atol=rounding / MIN_MARGIN)


@pytest.mark.parametrize("size", [2, 3])
def test_a_tie_is_doubted_only_in_an_item_with_the_label(size):
    grams = np.tile([np.eye(size), np.ones((size, size))], (2, 1, 1, 1)).astype(complex)
    labels = np.array([[1, 0], [0, 1]]).reshape(2, 2, 1, 1)
    assert dominant(grams, 1, np.float32, labels)[1].tolist() == [True, False]


@pytest.mark.parametrize("share", [0, 0.05, 0.5, 1])
@pytest.mark.parametrize("size", [1, 2, 4, 5])
def test_labelled_items_get_the_bits_that_they_get_among_all(size, share):
    rng = np.random.default_rng(size)
    a = complex_gaussian(rng, (37, 6, size, 8))
    grams, is_labelled = a @ a.conj().mT, rng.random((37, 6)) < share
    every, _ = dominant(grams, 1, np.float32)
    some, _ = dominant(grams, 1, np.float32, is_labelled[..., None, None])
    np.testing.assert_array_equal(some[is_labelled], every[is_labelled])
    strongest = np.linalg.eigvalsh(grams)[..., -1, None, None]
    np.testing.assert_allclose(grams @ every, strongest * every, atol=1e-4)
    np.testing.assert_allclose(np.linalg.norm(every, axis=2), 1, atol=1e-5)
