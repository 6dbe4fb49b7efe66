import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsp.channels.fading import complex_gaussian
from dsp.lanes import products, tall, wide
from dsp.lanes.batch import Batch
from dsp.lanes.layout import from_lanes, mirror, to_lanes
from dsp.lanes.matmul import matmul
from dsp.lanes.program import WIDTH
from dsp.precoding.packing import fold_hermitian

quick = settings(derandomize=True, deadline=None, max_examples=30)


@quick
@given(*[st.integers(*span) for span in ((1, 35), (1, 3), (2, 4), (1, 4), (1, 3), (4, 9))])
def test_wide_matrices_give_numpys_products(matrices, items, rows, streams, parts, eighths):
    rng = np.random.default_rng(0)
    b = complex_gaussian(rng, (matrices, items, rows, parts * 8 * eighths))
    a = complex_gaussian(rng, (matrices, items, rows, streams))
    with Batch(matrices, np.float32) as batch:
        whole = wide.Wide(b, parts)
        grams, results = (
            wide.grams(batch, whole),
            wide.adjoint_times(batch, to_lanes(batch, a), whole),
        )
        for part, gram, result in zip(np.split(b, parts, axis=3), grams, results, strict=True):
            expected = fold_hermitian(part @ part.conj().mT)
            np.testing.assert_allclose(from_lanes(batch, gram), expected, atol=1e-4)
            expected = (a.conj().mT @ part).reshape(matrices, items * streams, -1)
            np.testing.assert_allclose(from_lanes(batch, result)[:, 0], expected, atol=1e-5)
            rows = np.concatenate(mirror(batch, result).data)[:matrices]
            np.testing.assert_allclose(rows.view(np.complex64), expected, atol=1e-5)


@quick
@given(*[st.integers(1, most) for most in (35, 9, 11, 3)])
def test_a_tall_product_is_numpys_and_overruns_nothing(matrices, inner, row_tiles, column_tiles):
    rng = np.random.default_rng(0)
    rows, columns = row_tiles * tall.TILE_ROWS, column_tiles * tall.TILE_VECTORS * WIDTH
    a, b = (complex_gaussian(rng, (matrices, 1, inner, size)) for size in (rows, columns))
    guarded = np.full((matrices + 2, rows + 2, columns), 7, np.complex64)
    out = guarded[1:-1, 1:-1]
    with Batch(matrices, np.float32) as batch:
        left, right = to_lanes(batch, a), to_lanes(batch, b)
        assert tall.suits(batch, tall.Product(left, right))
        tall.adjoint_times(batch, left, tall.to_panels(batch, right), out, done=out)
    np.testing.assert_allclose(out, (a.conj().mT @ b)[:, 0], atol=1e-5)
    out[...] = 7
    assert (guarded == 7).all()


@pytest.mark.parametrize("rows", range(1, 14))
def test_a_gram_matrix_is_numpys_wherever_its_tiles_end(rows):
    a = complex_gaussian(np.random.default_rng(rows), (19, 2, rows, 5))
    with Batch(len(a), np.float32) as batch:
        gram = from_lanes(batch, products.gram(batch, to_lanes(batch, a)))
    np.testing.assert_allclose(gram, fold_hermitian(a @ a.conj().mT), atol=1e-5)


@settings(quick, max_examples=100)
@given(*[st.integers(1, most) for most in (3, 9, 5, 70)], st.sampled_from(["c8", "c16"]))
def test_matmul_is_numpys_wherever_its_tiles_end(matrices, rows, inner, columns, dtype):
    rng = np.random.default_rng(0)
    a = complex_gaussian(rng, (matrices, rows, inner)).astype(dtype)
    b = complex_gaussian(rng, (matrices, inner, columns)).astype(dtype)
    np.testing.assert_allclose(matmul(a, b), a @ b, atol=100 * np.finfo(dtype).eps)
