"""The operator's page."""

import re
from ipaddress import ip_address

from pydantic import Field, field_validator

from gangue_sorting.schema.section import IpAddress, Section

USUAL_PORT = 8080


class Web(Section):
    """A web page from which the cell is watched and operated."""

    port: int | None = Field(
        None,
        ge=1,
        le=65535,
        description="Serve the page here. A mock takes a free port if this one is in use. "
        f"None: no page; but left out, a mock started by the launch file uses {USUAL_PORT}.",
    )
    address: IpAddress = Field(
        "127.0.0.1",
        description="The address of this computer on which to listen. On any but a loopback "
        "address, commands need `password_file`.",
    )
    password_file: str | None = Field(
        None, description="A file that holds the password for commands, on one line."
    )
    host_names: tuple[str, ...] = Field(
        (),
        max_length=16,
        description="Names under which browsers may open the page, besides the computer's own "
        "address. With any, commands need `password_file`.",
    )

    @field_validator("host_names")
    @classmethod
    def _require_bare_names(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if not all(re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_.-]*", name) for name in names):
            raise ValueError("each should be a name such as sorter-1, with no http:// and no port")
        return tuple(name.lower().rstrip(".") for name in names)

    @property
    def is_local(self) -> bool:
        """Whether only this computer's own users reach the page."""
        return ip_address(self.address).is_loopback and not self.host_names
