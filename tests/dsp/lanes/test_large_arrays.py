import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from dsp.channels.fading import complex_gaussian
from dsp.lanes import products, tall, wide
from dsp.lanes.batch import Batch
from dsp.lanes.layout import from_lanes, to_lanes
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
            np.testing.assert_allclose(from_lanes(batch, result), a.conj().mT @ part, atol=1e-5)


@quick
@given(st.integers(1, 35), st.integers(1, 9), st.sampled_from([4, 20]), st.sampled_from([32, 64]))
def test_a_tall_product_has_the_usual_bits_and_overruns_nothing(matrices, inner, rows, columns):
    rng = np.random.default_rng(0)
    a, b = (complex_gaussian(rng, (matrices, 1, inner, size)) for size in (rows, columns))
    guarded = np.full((matrices + 2, rows + 2, columns), 7, np.complex64)
    out = guarded[1:-1, 1:-1]
    with Batch(matrices, np.float32) as batch:
        left, right = to_lanes(batch, a), to_lanes(batch, b)
        assert tall.suits(batch, tall.Product(left, right))
        tall.adjoint_times(batch, left, tall.along_rows(batch, right), out)
        usual = from_lanes(batch, products.adjoint_times(batch, left, right))
    np.testing.assert_array_equal(out, usual[:, 0])
    np.testing.assert_allclose(out, (a.conj().mT @ b)[:, 0], atol=1e-5)
    out[...] = 7
    assert (guarded == 7).all()
