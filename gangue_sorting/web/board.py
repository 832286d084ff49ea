"""What every open page is shown. It is made once for each tick, however many pages there are."""

import asyncio
import json
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

from gangue_sorting.components.web import WebComponent
from gangue_sorting.control.cell.service import Response
from gangue_sorting.model.values import Obstacles
from gangue_sorting.report.drawing import cell_drawing
from gangue_sorting.web.commands import Command
from gangue_sorting.web.guards import Access
from gangue_sorting.web.records import Records
from gangue_sorting.web.scene import coal_of, gangue_of, motion_of
from gangue_sorting.web.status import WallClock, status_of


class Identity(NamedTuple):
    stack: int
    mock: bool
    namespace: str


class Link(Protocol):
    """What the page needs of its host, besides the node's topics."""

    async def request(self, command: Command) -> Response:
        """Of the supervisor."""

    def picture(self) -> bytes | None:
        """The camera's newest, as a JPEG; None unless it is recent."""

    def warnings(self) -> list[tuple[str, str]]:
        """The source and the text of whatever is amiss and stops nothing."""


class Board:
    def __init__(
        self, cell: WebComponent, identity: Identity, access: Access, link: Link, records: Records
    ) -> None:
        self._cell, self._identity, self._link, self._records = cell, identity, link, records
        self._clock, self._ticked = WallClock(cell.config.record), asyncio.Event()
        camera = cell.config.reads_images(identity.mock)
        fixed = {"access": access, "camera": camera, "drawing": cell_drawing(cell.config)}
        self._fixed = _text(identity._asdict() | fixed)
        self._parts: dict[str, str] = {}
        self._coal: tuple[Obstacles | None, str] = None, "[]"

    def status(self) -> dict[str, Any]:
        warnings = [{"source": source, "text": text} for source, text in self._link.warnings()]
        return (
            status_of(self._cell, self._clock) | self._identity._asdict() | {"warnings": warnings}
        )

    def turn_over(self) -> None:
        """After each tick."""
        self._parts = {}
        self._ticked.set()
        self._ticked = asyncio.Event()

    async def next_parts(self) -> Mapping[str, str]:
        """Each as JSON, so that a page is sent only those that have changed."""
        await self._ticked.wait()
        if not self._parts:
            if (obstacles := self._cell.obstacles()) is not self._coal[0]:
                self._coal = obstacles, _text(coal_of(obstacles))
            self._parts = {
                "cell": self._fixed,
                "status": _text(self.status()),
                "motion": _text(motion_of(self._cell)),
                "gangue": _text(gangue_of(self._cell)),
                "coal": self._coal[1],
                "shift": _text(self._records.this_shift),
            }
        return self._parts


def _text(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))
