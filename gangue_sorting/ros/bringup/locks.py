"""Host-wide claims on a cell's name and on its ports.

A claim is an abstract Unix socket: any user can see it, and it goes with its process however
that ends, so a killed run leaves nothing behind.
"""

import errno
import hashlib
import json
import os
import re
import socket
import threading
from contextlib import suppress
from dataclasses import asdict, dataclass

from gangue_sorting.cell.errors import InputError

HIGHEST_DOMAIN = 232


@dataclass(frozen=True)
class Holder:
    """What a claim's owner tells whoever asks."""

    stack: int
    process: int
    mock: bool
    domain: int
    namespace: str
    arms: int
    manifest: str  # its file
    nodes: str  # their names, between spaces

    def __str__(self) -> str:
        kind = "mock cell" if self.mock else "real cell"
        return f"the {kind} in ROS domain {self.domain}, namespace {self.namespace}"


def ros_domain() -> int:
    text = os.environ.get("ROS_DOMAIN_ID") or "0"
    if not (text.isdecimal() and int(text) <= HIGHEST_DOMAIN):
        raise InputError(f"ROS_DOMAIN_ID is {text!r}; use a number from 0 to {HIGHEST_DOMAIN}")
    return int(text)


def ros_namespace(text: str) -> str:
    namespace = "/" + text.strip("/")
    if len(namespace) > 100 or not re.fullmatch(r"/|(/[A-Za-z_]\w*)+", namespace, re.ASCII):
        raise InputError(
            f"namespace {text!r}: use letters, digits and underscores, starting with a letter"
        )
    return namespace


def cell_name(domain: int, namespace: str) -> str:
    return f"ROS domain {domain}, namespace {namespace}"


def node_name(cell: Holder, node: str) -> str:
    return f"the node {node} in {cell_name(cell.domain, cell.namespace)}"


class InUse(InputError):
    pass


class Lock:
    def __init__(self, thing: str, holder: Holder, remedy: str) -> None:
        self._socket = socket.socket(socket.AF_UNIX)
        try:
            self._socket.bind(_address(thing))
        except OSError as error:
            self._socket.close()
            if error.errno != errno.EADDRINUSE:
                raise
            other = holder_of(thing)
            kind = "another stack" if not other else "a mock run" if other.mock else "a real cell"
            process = f" (process {other.process})" if other else ""
            raise InUse(f"{thing} is in use by {kind}{process}: {remedy}") from None
        self._socket.listen()
        answer = json.dumps(asdict(holder)).encode()
        threading.Thread(target=self._tell, args=(answer,), daemon=True).start()

    def release(self) -> None:
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)  # wakes the thread, which holds it open
        self._socket.close()

    def _tell(self, answer: bytes) -> None:
        with suppress(OSError):
            while True:
                with self._socket.accept()[0] as asker, suppress(OSError):
                    asker.sendall(answer)


def holder_of(thing: str) -> Holder | None:
    with socket.socket(socket.AF_UNIX) as asker:
        asker.settimeout(3.0)
        try:
            asker.connect(_address(thing))
            return Holder(**json.loads(asker.recv(4096)))
        except (OSError, ValueError, TypeError):
            return None


def is_held(thing: str) -> bool:
    """Unlike `holder_of`, it needs no answer, so a frozen process counts too."""
    with socket.socket(socket.AF_UNIX) as asker:
        asker.setblocking(False)
        return asker.connect_ex(_address(thing)) != errno.ECONNREFUSED


def _address(thing: str) -> str:
    return "\0gangue_sorting/" + hashlib.sha256(thing.encode()).hexdigest()[:32]
