"""The history, read in other threads so that a long report never holds up the live page."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from typing import Any, TypeVar

from gangue_sorting.cell.errors import InputError
from gangue_sorting.runs.history import History
from gangue_sorting.runs.shifts import Kind
from gangue_sorting.web.guards import Refusal

SHIFT_PERIOD = 2.0  # s between two readings of this shift's figures
MOST_WAITING = 4  # readings
LISTED_EVIDENCE = 200

Result = TypeVar("Result")


class Records:
    def __init__(self, history: History) -> None:
        self.history = history
        self.this_shift: dict[str, Any] | None = None
        self._reader, self._waiting = ThreadPoolExecutor(1, "history"), 0

    async def read(self, reading: Callable[[], Result]) -> Result:
        if self._waiting >= MOST_WAITING:
            raise Refusal(503, "busy", "other reports are being made; try again")
        self._waiting += 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self._reader, reading)
        except InputError as error:
            raise Refusal(500, "history", str(error)) from None
        finally:
            self._waiting -= 1

    async def follow_shift(self, is_wanted: Callable[[], bool]) -> None:
        """Until it is cancelled. It has a thread of its own, as a queue of reports can be long."""
        while True:
            if is_wanted():
                try:
                    self.this_shift = await asyncio.to_thread(self.overview, "shift", None, 0)
                except InputError as error:
                    self.this_shift = {"problem": str(error)}
                await asyncio.sleep(SHIFT_PERIOD)
            else:
                self.this_shift = None
                await asyncio.sleep(SHIFT_PERIOD / 10)

    def overview(
        self, kind: Kind, at: float | None, listed: int = LISTED_EVIDENCE
    ) -> dict[str, Any]:
        """Of the shift, day or week in which `at` lies. It blocks."""
        history, text = self.history, self.history.calendar.text
        period = history.calendar.period(kind, at=at)
        evidence = history.evidence(period, limit=listed + 1) if listed else []
        return {
            "start": period.start,
            "end": period.end,
            "from": text(period.start),
            "to": text(period.end),
            "is_latest": period.end >= history.calendar.period(kind).end,
            "figures": asdict(history.figures(period)),
            "evidence": [{**asdict(entry), "clock": text(entry.at)} for entry in evidence[:listed]],
            "has_more": len(evidence) > listed,
        }
