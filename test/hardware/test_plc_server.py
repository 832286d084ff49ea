import random
import socket
import struct
import time
from contextlib import ExitStack, closing, suppress

import pytest
from live_run import free_port

from gangue_sorting.cell.errors import InputError
from gangue_sorting.hardware.plc_server import MOST_CLIENTS, TURNS, PlcServer
from gangue_sorting.schema.plc import Plc


class Rig:
    def __init__(self, held):
        self.holding, self.writes, self.held = [0, 0], [], held
        self.config = Plc(tcp_port=free_port())
        self.server = held.enter_context(closing(PlcServer(self.config, self)))

    def inputs(self):
        return [6, 0, 3]

    def write(self, address, value):
        self.writes.append((address, value))
        return value < 10

    def connect(self):
        client = socket.create_connection(("127.0.0.1", self.config.tcp_port))
        client.setblocking(False)
        self.server.serve(0)
        return self.held.enter_context(client)

    def reply(self, client):
        for _ in range(2000):
            self.server.serve(time.monotonic() + 0.002)
            with suppress(BlockingIOError):
                try:
                    return client.recv(300)
                except ConnectionResetError:
                    return b""
        raise TimeoutError

    def ask(self, client, payload):
        client.send(frame(payload))
        reply = self.reply(client)
        assert reply[:7] == struct.pack(">HHHB", 77, 0, len(reply) - 6, 255)
        return reply[7:].hex()


def frame(payload):
    return struct.pack(">HHHB", 77, 0, len(payload) // 2 + 1, 255) + bytes.fromhex(payload)


@pytest.fixture
def rig():
    with ExitStack() as held:
        yield Rig(held)


@pytest.mark.parametrize(
    ("payload", "reply", "writes"),
    [
        ("0400000003", "0406000600000003", []),
        ("0300000002", "030400000000", []),
        ("0600000002", "0600000002", [(0, 2)]),
        ("10000000020400010005", "1000000002", [(0, 1), (1, 5)]),
        ("060000000b", "8603", [(0, 11)]),
        ("100000000204000b0005", "9003", [(0, 11), (1, 5)]),  # the heartbeat counts even so
        ("0300640003", "0306000600000003", []),
        ("0300650003", "8302", []),
        ("170064000200000002" + "0400010005", "170400060000", [(0, 1), (1, 5)]),
        ("170064000100000002" + "04000b0005", "17020006", [(0, 11), (1, 5)]),
        ("170066000200000001" + "020001", "9702", []),
        ("170064000100640001" + "020001", "9702", []),
        ("170064000100000002" + "020001", "9703", []),
        ("0400020002", "8402", []),
        ("0600020001", "8602", []),
        ("0100000001", "8101", []),
        ("0400000000", "8403", []),
        ("100000000204000100", "9003", []),
        ("06", "8603", []),
    ],
)
def test_each_request_gets_its_reply(rig, payload, reply, writes):
    assert (rig.ask(rig.connect(), payload), rig.writes) == (reply, writes)


def test_a_request_in_pieces_acts_once(rig):
    client = rig.connect()
    for byte in frame("0600000002"):
        client.send(bytes([byte]))
        rig.server.serve(0)
    assert rig.reply(client) and rig.writes == [(0, 2)]


def test_rubbish_loses_only_its_own_connection(rig):
    plc, rng = rig.connect(), random.Random(0)
    for _ in range(20):
        (other := rig.connect()).send(b"GET / HTTP/1.0" + rng.randbytes(200))
        assert rig.reply(other) == b""
    for _ in range(300):
        assert rig.ask(plc, rng.choice(["03", "04", "10"]) + rng.randbytes(rng.randrange(9)).hex())
    assert rig.ask(plc, "0400000001") == "04020006"


def test_a_flood_gets_only_its_turns(rig):
    plc, flood = rig.connect(), rig.connect()
    flood.send(frame("0600010001") * 1000)
    rig.server.serve(time.monotonic() + 0.05)
    assert 0 < len(rig.writes) <= TURNS
    assert rig.ask(plc, "0400000001") == "04020006"


def test_idle_connections_do_not_push_the_plc_out(rig):
    plc = rig.connect()
    for _ in range(3 * MOST_CLIENTS):
        assert rig.ask(plc, "0400000001")
        rig.connect().send(b"\0\1\0")
    assert rig.server.client_count == MOST_CLIENTS


def test_a_port_in_use_names_its_key(rig):
    with pytest.raises(InputError, match=r"plc\.tcp_port: cannot listen on 127\.0\.0\.1"):
        PlcServer(rig.config, rig)
