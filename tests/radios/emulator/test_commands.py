import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from radios.emulator.commands import Command, Refusal, parse_command


@pytest.mark.parametrize(
    ("line", "command"),
    [
        (b"\r\n", None),
        (b"version\n", Command("VERSION")),
        (b"READ iio:device0 ensm_mode\r\n", Command("READ", "iio:device0", "", "ensm_mode")),
        (b"READ d DEBUG loopback\r\n", Command("READ", "d", "debug", "loopback")),
        (
            b"WRITE d OUTPUT TX_LO powerdown 2\r\n",
            Command("WRITE", "d", "output TX_LO", "powerdown", 2),
        ),
        (b"SET d BUFFERS_COUNT 8\r\n", Command("SET", "d", count=8)),
        (
            b"OPEN d 1024 0000000f CYCLIC\r\n",
            Command("OPEN", "d", count=1024, mask=15, cyclic=True),
        ),
        (b"READBUF\td  4096 \n", Command("READBUF", "d", count=4096)),
    ],
)
def test_what_libiio_sends_is_understood(line, command):
    assert parse_command(line) == command


@pytest.mark.parametrize(
    "line",
    [
        b"ZPRINT\r\n",
        b"OPEN d -1 00000003\n",
        b"OPEN d 8 3\n",
        b"READ\n",
        b"\xff\n",
        b"READ d " + b"a" * 2000,
    ],
)
def test_a_malformed_command_is_refused(line):
    with pytest.raises(Refusal, match="EINVAL"):
        parse_command(line)


WORDS = (
    st.sampled_from(
        [
            b"READ",
            b"WRITE",
            b"OPEN",
            b"SET",
            b"BUFFERS_COUNT",
            b"INPUT",
            b"DEBUG",
            b"CYCLIC",
            b"00000003",
        ]
    )
    | st.binary(max_size=6)
    | st.integers().map(lambda n: b"%d" % n)
)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(WORDS, max_size=7).map(b" ".join))
def test_any_line_is_a_command_or_a_refusal(line):
    try:
        command = parse_command(line)
    except Refusal:
        return
    assert (command is None) == (not line.decode().split())
    assert command is None or command.count >= 0
