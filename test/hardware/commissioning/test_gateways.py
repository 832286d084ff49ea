"""`check` names a gateway that frames its replies wrongly."""

import socket
import threading
from contextlib import suppress

import pytest
from pymodbus.framer import FramerRTU

from gangue_sorting.cell.loading import load_config
from gangue_sorting.hardware.commissioning.check import examine


def rtu_reply(request):
    if len(request) != 8:
        return b""
    size = (request[5] + 7) // 8 if request[1] <= 2 else 2 * request[5]
    reply = request[:2] + bytes([size]) + bytes(size)
    return reply + FramerRTU.compute_CRC(reply).to_bytes(2, "big")


def tcp_reply(request, transaction=None):
    if len(request) != 12:
        return b""
    body = rtu_reply(request[6:] + bytes(2))[:-2]
    return (transaction or request[:2]) + len(body).to_bytes(4, "big") + body


@pytest.mark.parametrize(
    ("scheme", "answer", "cause"),
    [
        ("tcp", rtu_reply, "a transparent gateway"),
        ("tcp", lambda request: tcp_reply(request, b"\0\0"), "answers transaction id"),
        ("rtu+tcp", tcp_reply, "it speaks Modbus TCP"),
    ],
)
def test_the_cause_is_named(tmp_path, scheme, answer, cause):
    def serve():
        with suppress(OSError):
            while True:
                with listener.accept()[0] as client, suppress(OSError):
                    while request := client.recv(300):
                        client.sendall(answer(request))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        hardware = {
            "cell_io": {"port": f"{scheme}://127.0.0.1:{listener.getsockname()[1]}"},
            "drives": {"port": f"{tmp_path}/{{arm}}{{axis}}"},
            "arm_io": {"port": f"{tmp_path}/{{arm}}"},
        }
        findings = {f.name: f for f in examine(load_config([], {"hardware": hardware}))}
        listener.shutdown(socket.SHUT_RDWR)
    assert cause in findings["cell_io"].problems[0]
