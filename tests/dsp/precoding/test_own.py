import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import dsp
from dsp.precoding import AllGather, AllSum, Gather, Scatter, Share
from tests.dsp.precoding import reference
from tests.dsp.precoding.reference import rayleigh, signal_to_leakage_db
from tests.dsp.precoding.transports import design_on_threads

EXAMPLE = Path(__file__).parents[3] / "examples" / "own_scheme.py"
CHANNEL = rayleigh(1, 2, 5, 3, 2, 8, dtype=complex)


def numpy_apd(channel, streams):
    strengths = yield AllGather("strength", np.linalg.norm(channel.matrix, axis=(2, 3)) ** 2)
    mine = reference.left_singular_vectors(channel.matrix, streams)
    equalizers = yield Share("equalizer", mine, np.argmax(strengths, axis=0), form="eigenvectors")
    c = reference.equivalent(channel.matrix, equalizers)
    inverse = np.linalg.inv((yield AllSum("gram", c @ c.conj().mT, form="hermitian")))
    return c.conj().mT @ inverse / np.sqrt(np.einsum("nii->ni", inverse).real)[:, None], equalizers


def numpy_ezf(channel, streams):
    blocks = yield Gather("channel", channel.matrix)
    weights = None
    if channel.is_centre:
        whole, _ = reference.design(np.concatenate(blocks, axis=-1), "ezf", [8], streams)
        weights = np.split(whole, np.cumsum(channel.sizes)[:-1], axis=1)
    return (yield Scatter("weights", weights)), np.ones((10, 3, 2, streams))


@pytest.mark.parametrize("bus_bits", [None, 12])
def test_apd_in_plain_numpy_has_the_weights_and_counts_of_ours(bus_bits):
    own, ours = (
        dsp.design_precoder(CHANNEL, scheme, [3, 5], 2, bus_bits=bus_bits)
        for scheme in (numpy_apd, "apd")
    )
    np.testing.assert_allclose(own.weights, ours.weights, atol=1e-6)
    assert own.fronthaul == ours.fronthaul


@pytest.mark.parametrize("scheme", [numpy_apd, numpy_ezf])
def test_an_own_scheme_runs_with_one_bcu_to_a_host(scheme):
    whole = dsp.design_precoder(CHANNEL, scheme, [3, 5], 2)
    first, second = design_on_threads(CHANNEL, [3, 5], scheme, 2)
    weights = np.concatenate([first.precoders[0].weights, second.precoders[1].weights], axis=-2)
    np.testing.assert_array_equal(weights, whole.weights)
    assert first.fronthaul == second.fronthaul == whole.fronthaul


def test_the_example_is_short_nulls_the_leakage_and_is_counted(capsys):
    assert len(EXAMPLE.read_text().splitlines()) < 40
    example = runpy.run_path(str(EXAMPLE), run_name="__main__")
    assert capsys.readouterr().out == "{'equalizer': 16.0, 'gram': 64.0, 'symbols': 520.0}\n"
    precoder = dsp.design_precoder(CHANNEL, example["first_bcu_leads"], 2, 2)
    assert signal_to_leakage_db(CHANNEL, precoder).min() > 200


def silent(channel, streams):
    return np.zeros((10, 4, 3)), np.ones((10, 3, 2, 1))


def test_a_scheme_may_do_without_the_bus_and_cannot_spoil_the_callers_channel():
    def scribbler(channel, streams):
        channel.matrix[:] = 0
        return silent(channel, streams)

    assert dsp.design_precoder(CHANNEL, scribbler, 2).fronthaul.design == {}
    assert CHANNEL.all()


def sends(make_message):
    def scheme(channel, streams):
        yield make_message(channel)
        return silent(channel, streams)

    return scheme


def returns(weights):
    return lambda channel, streams: (weights, silent(channel, streams)[1])


def real_at_first(own):
    return own.matrix if own.bcu else np.zeros(own.matrix.shape)


@pytest.mark.parametrize(
    ("scheme", "message"),
    [
        (lambda channel, streams: None, "return (weights, equalizers)"),
        (returns(np.zeros((10, 3, 4))), "weights of shape (10, 3, 4); they must be (10, 4, 3)"),
        (returns(np.full((10, 4, 3), np.nan)), "weights must be an array of finite numbers"),
        (returns(np.full((10, 4, 3), 0.5)), "a power of 6, over the limit of K·L = 3"),
        (sends(lambda own: own.matrix), "yielded ndarray"),
        (sends(lambda own: AllSum("a", 1.0)), "first axis must run over the 10"),
        (sends(lambda own: AllSum("symbols", own.matrix)), "keeps for itself"),
        (sends(lambda own: AllSum(f"a{own.bcu}", own.matrix)), "out of step"),
        (sends(lambda own: AllSum("a", own.matrix[..., :2], form="hermitian")), "form 'hermitian'"),
        (sends(lambda own: AllSum("a", own.matrix, form="unit_columns")), "form 'unit_columns'"),
        (sends(lambda own: Share("a", own.matrix, np.full((10, 3), 2))), "BCUs from 0 to 1"),
        (sends(lambda own: Share("a", own.matrix, np.full((10, 3), own.bcu))), "the same owner"),
        (sends(lambda own: Share("a", real_at_first(own), np.ones((10, 3)))), "others complex"),
        (sends(lambda own: AllSum("a", real_at_first(own))), "others complex"),
        (sends(lambda own: Scatter("a", [own.matrix])), "a list of 2 arrays"),
    ],
)
def test_a_slip_in_an_own_scheme_is_named(scheme, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        dsp.design_precoder(CHANNEL, scheme, 2)


def test_a_real_value_may_stand_among_complex_ones_if_the_form_says_so():
    def scheme(channel, streams):
        shared = yield Share("a", real_at_first(channel), np.ones((10, 3)), form="complex")
        np.testing.assert_array_equal(shared, CHANNEL[..., 4:].reshape(shared.shape))
        return silent(channel, streams)

    assert dsp.design_precoder(CHANNEL, scheme, 2).fronthaul.design == {"a": 2 * 3 * 2 * 4}


def test_too_much_power_is_found_although_each_host_alone_is_within_the_limit():
    with pytest.raises(ValueError, match="a power of 6, over the limit"):
        design_on_threads(CHANNEL, [4, 4], returns(np.full((10, 4, 3), 0.5)), 1)
