import json
import math
import socket
import time
from contextlib import closing, suppress

import pytest
from perception.cameras import seen_by

from gangue_sorting.cell.errors import InputError
from gangue_sorting.perception.json_lines import parse_line
from gangue_sorting.perception.projection import Box, to_belt
from gangue_sorting.perception.tcp_source import MOST_CLIENTS, TcpSource
from gangue_sorting.schema.config import Config

GOOD = b'{"time_s": 5, "detections": [{"x_m": 0.2, "y_m": 0.3, "label": 1}]}\r\n'
TURNED = ((0, 0.001, 0), (0.001, 0, 0), (0, 0, 1))  # the belt runs down the image


class Server:
    def __init__(self):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.config = Config(detector={"tcp_port": self.port})
        self.source, self.arrivals, self.clients = TcpSource(self.config, seen_by(None)), [], []

    def connect(self):
        self.clients.append(socket.create_connection(("127.0.0.1", self.port), timeout=10))
        return self.clients[-1]

    def serve_until(self, condition, meanwhile=lambda: None):
        deadline = time.monotonic() + 20
        while not condition():
            assert time.monotonic() < deadline
            meanwhile()
            self.arrivals += self.source.serve(time.monotonic() + 0.002)

    def close(self):
        for each in [self.source, *self.clients]:
            each.close()


@pytest.fixture
def server():
    with closing(Server()) as server:
        yield server


def test_lines_may_be_split_anywhere_and_the_last_may_lack_its_end(server):
    client = server.connect()
    client.sendall(GOOD + GOOD[:20])
    server.serve_until(lambda: server.arrivals)
    client.sendall(GOOD[20:].strip())
    client.close()
    server.serve_until(lambda: len(server.arrivals) == 2)
    assert [(each.frame.time, each.frame.detections[0][:2]) for each in server.arrivals] == [
        (5, (0.2, 0.3))
    ] * 2
    assert server.arrivals[0].frame.detections[0].label == "1"


def test_a_bad_line_is_answered_and_the_next_is_read(server):
    client = server.connect()
    client.sendall(b"\xff\x00 garbage\n" + GOOD)
    server.serve_until(lambda: server.arrivals)
    assert "not JSON" in json.loads(client.recv(1000))["error"]


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"x" * 20_000, "long line"), (GOOD * 300, "flood"), (b"nonsense\n" * 25, "bad line")],
    ids=["endless line", "flood", "garbage"],
)
def test_a_client_past_a_limit_is_dropped_and_another_is_still_heard(server, data, cause):
    good, bad = server.connect(), server.connect()
    server.serve_until(lambda: server.source.client_count == 2)
    bad.setblocking(False)

    def misbehave():
        with suppress(OSError):
            bad.send(data)

    server.serve_until(lambda: server.source.client_count == 1, misbehave)
    assert server.source.refused[cause]
    good.sendall(GOOD)
    server.serve_until(lambda: server.arrivals)
    assert [each.source for each in server.arrivals] == ["tcp 1"]


def test_idle_connections_do_not_lock_a_detector_out(server):
    for _ in range(MOST_CLIENTS):
        server.connect()
    server.connect().sendall(GOOD)
    server.serve_until(lambda: server.arrivals)
    assert server.source.client_count == MOST_CLIENTS


def test_a_port_in_use_is_named(server):
    with pytest.raises(InputError, match=f"port {server.port}: Address already in use"):
        TcpSource(server.config, seen_by(None))


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ('{"x_mm": 200, "y_mm": 300}', "unknown key 'x_mm'"),
        ('{"x_m": 0.2}', "needs either"),
        ('{"x_m": "0.2", "y_m": 0.3}', "must be a number"),
        ('{"x_m": true, "y_m": 0.3}', "must be a number"),
        ('{"x_m": 0.2, "y_m": 0.3, "label": []}', "name or a class id"),
        ('{"box_px": [1, 2, 3]}', "four numbers"),
        ('{"box_px": [400, 300, 80, 90]}', "not a centre and a size"),
        ('{"box_px": [1, 2, 3, 4]}', "camera.homography"),
        ("3", "must be a JSON object"),
        pytest.param("[" * 50_000, "not JSON", id="deep nesting"),
    ],
)
def test_a_malformed_detection_is_explained(entry, cause):
    with pytest.raises(ValueError, match=cause):
        parse_line(f'{{"detections": [{entry}]}}'.encode(), seen_by(None))


def test_a_box_in_pixels_becomes_metres():
    frame = parse_line(b'{"detections": [{"box_px": [300, 100, 390, 260]}]}', seen_by(TURNED))
    (seen,) = frame.detections
    assert math.isnan(frame.time)
    assert (seen.x, seen.y, seen.size, seen.length) == pytest.approx((0.18, 0.345, 0.12, 0.16))


def test_an_angle_in_the_image_is_carried_onto_the_belt():
    assert to_belt(Box(0, 0, 10, 5, angle=0.3), TURNED).angle == pytest.approx(math.pi / 2 - 0.3)
