"""Who may look at the page, and who may give commands."""

import base64
import hmac
import math
import unicodedata
from collections.abc import Callable, Mapping
from contextlib import suppress
from ipaddress import ip_address
from typing import Literal
from urllib.parse import urlsplit

from gangue_sorting.schema.web import Web

FREE_GUESSES = 5  # wrong passwords from one address, before it must wait between two
GUESS_PERIOD = 10.0  # s
REMEMBERED_ADDRESSES = 4096
LONGEST_NAME = 16  # characters; the record has room for this beside the address

Access = Literal["open", "password", "watch_only"]


class Refusal(Exception):
    """`reason` is the key under which the page has it in each language."""

    def __init__(self, status: int, reason: str, message: str) -> None:
        super().__init__(message)
        self.status, self.reason, self.message = status, reason, message


def check_host(web: Web, host: str, own_address: str) -> None:
    """Another site can point its own name at this computer, and so pass as the page's origin."""
    own, name = ip_address(own_address.partition("%")[0]), ""
    with suppress(ValueError):
        name = (urlsplit(f"//{host}").hostname or "").rstrip(".") * ("@" not in host)
        if ip_address(name) == own:
            return
    if name not in web.host_names and not (name == "localhost" and own.is_loopback):
        advice = "open the page by the computer's address, or add the name to web.host_names"
        raise Refusal(403, "foreign", f"this cell does not answer to that host name; {advice}")


def check_site(headers: Mapping[str, str], may_be_linked: bool) -> None:
    """Browsers say which site a request comes from. A program says nothing, and is let in."""
    if may_be_linked and headers.get("Sec-Fetch-Dest", "document") == "document":
        source = headers.get("Origin")
    elif headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin"):
        source = ""
    else:
        source = headers.get("Origin", headers.get("Referer"))
    with suppress(ValueError):
        if source is None or urlsplit(source).netloc.lower() == headers["Host"].lower():
            return
    raise Refusal(403, "foreign", "a request from another site's page is refused")


class Doorkeeper:
    """Commands carry a name and the password, as in HTTP's Basic scheme."""

    def __init__(self, web: Web, password: str | None, clock: Callable[[], float]) -> None:
        self._password, self._clock = _as_typed(password or ""), clock
        self.access: Access = "password" if password else "open" if web.is_local else "watch_only"
        self._forgiven_at: dict[str, float] = {}  # each wrong guess puts it off by a period

    def admit(self, authorization: str, address: str) -> str:
        """Returns the sender, as the record is to name it."""
        if self.access == "watch_only":
            raise Refusal(403, "watch_only", "commands from the network need web.password_file")
        name, password = _credentials(authorization)
        if self.access == "password":
            self._check(password, address)
        name = " ".join("".join(filter(str.isprintable, name)).split())[:LONGEST_NAME]
        return f"on the page at {address}" + f" ({name})" * bool(name)

    def _check(self, password: bytes, address: str) -> None:
        if not password:
            raise Refusal(401, "password", "commands need the password")
        now = self._clock()
        forgiven_at = max(now, self._forgiven_at.get(address, now))
        if (wait := forgiven_at - now - (FREE_GUESSES - 1) * GUESS_PERIOD) > 0:
            raise Refusal(429, "guesses", f"too many wrong passwords; wait {math.ceil(wait)} s")
        if not hmac.compare_digest(password, self._password):
            self._forgiven_at.pop(address, None)
            self._forgiven_at[address] = forgiven_at + GUESS_PERIOD
            if len(self._forgiven_at) > REMEMBERED_ADDRESSES:
                del self._forgiven_at[next(iter(self._forgiven_at))]
            raise Refusal(401, "wrong_password", "the password is wrong")


def _credentials(authorization: str) -> tuple[str, bytes]:
    scheme, _, encoded = authorization.partition(" ")
    with suppress(ValueError):
        if scheme.lower() == "basic":
            name, _, password = base64.b64decode(encoded).decode(errors="replace").partition(":")
            return name, _as_typed(password)
    return "", b""


def _as_typed(password: str) -> bytes:
    """Full-width letters and no-break spaces look like plain ones, so they count as those."""
    return unicodedata.normalize("NFKC", password).strip().encode()
