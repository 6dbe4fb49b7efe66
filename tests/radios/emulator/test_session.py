"""The protocol, spoken by hand."""

import errno
import socket

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from radios.emulator import streams
from tests.radios.emulator.rig import rig

# A server thread that dies of an exception fails the test.
pytestmark = pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")


@pytest.fixture(scope="module")
def uri():
    with pytest.MonkeyPatch.context() as patch, rig() as (emulator, _):
        patch.setattr(streams, "PATIENCE_S", 0.01)
        patch.setattr(streams, "LONG_PATIENCE_S", 0.01)
        yield emulator.uris[0]


def talk(uri, request):
    """Send everything, and return all that the radio says until it hangs up."""
    _, host, port = uri.split(":")
    with socket.create_connection((host, int(port)), timeout=10) as connection:
        connection.sendall(request)
        connection.shutdown(socket.SHUT_WR)
        return connection.makefile("rb").read().lstrip(b"\n")  # blank lines keep a client waiting


def test_the_emulator_listens_on_the_local_host(uri):
    assert uri.startswith("ip:127.0.0.1:")


@pytest.mark.parametrize(
    ("request_", "code"),
    [
        (b"READ nothing name\n", errno.ENODEV),
        (b"READ ad9361-phy INPUT voltage9 hardwaregain\n", errno.ENXIO),
        (b"READ ad9361-phy nothing\n", errno.ENOENT),
        (b"WRITE ad9361-phy tx_path_rates 1\n1", errno.EACCES),
        (b"WRITE ad9361-phy ensm_mode 5000\n" + b"x" * 5000, errno.EINVAL),
        (b"READBUF cf-ad9361-lpc 8\n", errno.EBADF),
        (b"CLOSE cf-ad9361-lpc\n", errno.ENXIO),
        (b"OPEN cf-ad9361-lpc 0 00000003\n", errno.EINVAL),
        (b"OPEN cf-ad9361-lpc 999999999 00000003\n", errno.ENOMEM),
        (b"OPEN ad9361-phy 8 00000003\n", errno.EINVAL),
        (b"x" * 5000 + b"\n", errno.EINVAL),
    ],
    ids=lambda value: str(value)[:45],
)
def test_a_refusal_is_an_errno_and_the_conversation_goes_on(uri, request_, code):
    assert talk(uri, request_ + b"VERSION\n") == b"-%d\n0.24.ezf-hil\n" % code


def test_a_buffer_goes_with_its_connection(uri):
    request = b"OPEN cf-ad9361-lpc 8 00000003\n"
    assert talk(uri, request * 2) == b"0\n-%d\n" % errno.EBUSY
    assert talk(uri, request) == b"0\n"


DEVICE = st.sampled_from([b"ad9361-phy", b"iio:device1", b"cf-ad9361-lpc", b"none"])
COUNT = st.sampled_from([0, 1, 4, 8, 64, 4096])
VALUE = st.binary(max_size=8) | st.sampled_from(
    [
        b"0",
        b"1",
        b"-1",
        b"nan",
        b"1e9",
        b"9" * 400,
        b"2400000000",
        b"sleep",
        b"fdd",
        b"0x80000088 5",
    ]
)
ATTRIBUTE = st.sampled_from(
    [
        *(b"ad9361-phy " + name for name in (b"ensm_mode", b"xo_correction", b"filter_fir_config")),
        b"ad9361-phy DEBUG loopback",
        b"ad9361-phy INPUT out voltage_filter_fir_en",
        b"ad9361-phy INPUT voltage0 sampling_frequency",
        b"ad9361-phy INPUT voltage1 rf_bandwidth",
        b"ad9361-phy OUTPUT voltage0 hardwaregain",
        b"ad9361-phy OUTPUT TX_LO frequency",
        b"iio:device1 OUTPUT altvoltage0 scale",
        b"iio:device1 OUTPUT voltage0 sampling_frequency",
        b"iio:device1 DEBUG direct_reg_access",
    ]
)
REQUEST = st.one_of(
    st.binary(max_size=20),
    st.builds(lambda a: b"READ %b\n" % a, ATTRIBUTE),
    st.builds(lambda a, v: b"WRITE %b %d\n%b" % (a, len(v), v), ATTRIBUTE, VALUE),
    st.builds(
        lambda *a: b"OPEN %b %d %08x%b\n" % a,
        *(
            DEVICE,
            COUNT,
            st.sampled_from([0, 1, 3, 15, 2**32 - 1]),
            st.sampled_from([b"", b" CYCLIC"]),
        ),
    ),
    st.builds(lambda *a: b"READBUF %b %d\n" % a, DEVICE, COUNT),
    st.builds(lambda d, n: b"WRITEBUF %b %d\n%b" % (d, n, bytes(n)), DEVICE, COUNT),
    st.builds(lambda *a: b"SET %b BUFFERS_COUNT %d\n" % a, DEVICE, COUNT),
    st.builds(lambda d: b"CLOSE %b\n" % d, DEVICE),
)
BOTH_OPEN = b"OPEN iio:device1 16 00000003\nOPEN cf-ad9361-lpc 16 0000000f\n"


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.sampled_from([b"", BOTH_OPEN]), st.lists(REQUEST, max_size=8).map(b"".join))
def test_no_conversation_crashes_or_hangs_the_radio(uri, opening, requests):
    talk(uri, opening + requests)
    assert talk(uri, b"VERSION\n") == b"0.24.ezf-hil\n"
