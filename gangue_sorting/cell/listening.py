"""Opens a TCP port that the config names."""

import os
import socket

from gangue_sorting.cell.errors import InputError


def listen(section: str, address: str, port: int | None) -> socket.socket:
    """A socket that never blocks. `section` holds the keys `tcp_address` and `tcp_port`."""
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    try:
        listener = socket.create_server((address, port), family=family)
    except OSError as error:
        raise InputError(
            f"{section}.tcp_port: cannot listen on {address} port {port}: "
            f"{os.strerror(error.errno or 0)}. Choose another port or {section}.tcp_address"
        ) from None
    listener.setblocking(False)
    return listener
