"""The page's port and password, which a launcher checks before any node starts."""

import errno
import os
import socket
from ipaddress import ip_address
from pathlib import Path

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.text import read_text
from gangue_sorting.schema.web import Web

SHORTEST_PASSWORD, LONGEST_PASSWORD = 8, 200  # characters
BACKLOG = 256


def check_web(web: Web, mock: bool) -> None:
    if web.port:
        read_password(web)
        open_port(web, mock).close()


def read_password(web: Web) -> str | None:
    if web.password_file is None:
        return None
    try:
        password = read_text(Path(web.password_file), limit=10_000).strip()
    except InputError as error:
        raise InputError(f"web.password_file: {error}") from None
    if "\n" in password or not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD:
        raise InputError(
            f"web.password_file: {web.password_file}: should hold only the password, on one line "
            f"of {SHORTEST_PASSWORD} to {LONGEST_PASSWORD} characters"
        )
    return password


def open_port(web: Web, mock: bool) -> socket.socket:
    """A plant never moves to another port: its panel would show whatever holds this one."""
    family = socket.AF_INET6 if ":" in web.address else socket.AF_INET
    try:
        return socket.create_server((web.address, web.port or 0), family=family, backlog=BACKLOG)
    except OSError as error:
        if mock and web.port and error.errno == errno.EADDRINUSE:
            return open_port(web.model_copy(update={"port": None}), mock)
        raise InputError(
            f"web.port: cannot listen on {web.address} port {web.port}: "
            f"{os.strerror(error.errno or 0)}. Choose another port or web.address"
        ) from None


def greeting(web: Web, port: int) -> str:
    address, notes = ip_address(web.address), []
    host = f"[{address}]" if address.version == 6 else str(address)
    if address.is_unspecified:
        host = "[::1]" if address.version == 6 else "127.0.0.1"
        notes.append("and at each of this computer's addresses")
    if port != web.port:
        notes.append(f"as port {web.port} is in use")
    if not (web.is_local or web.password_file):
        notes.append("for watching only, as there is no web.password_file")
    remark = f" ({'; '.join(notes)})" if notes else ""
    return f"The operator's page is at http://{host}:{port}/{remark}"
