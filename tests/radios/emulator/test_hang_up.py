import socket
import threading
from unittest.mock import Mock

import pytest

from radios.emulator.link import Link
from radios.emulator.session import Session
from tests.radios.emulator.rig import rig


def test_the_line_is_dead_before_a_buffer_goes():
    """Or a read in between would be refused, and a drop would look like another fault."""
    ours, client = socket.socketpair()
    client.setblocking(False)
    heard = []
    radio = Mock(close=lambda _: heard.append(client.recv(1)))
    session = Session(ours, radio, Mock(changed=threading.Condition()), Link())
    session._streams[Mock()] = Mock()
    with ours, client, session._input:
        session.hang_up()
    assert heard == [b""]


def test_an_emulator_may_be_closed_before_its_block_ends():
    with rig(1) as (emulator, _):
        port = int(emulator.uris[0].rpartition(":")[2])
        emulator.close()
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(("127.0.0.1", port))
