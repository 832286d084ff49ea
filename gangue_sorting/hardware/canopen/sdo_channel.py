"""Runs dialogues of SDO transfers with one drive, between its PDOs and without blocking."""

import math
from collections.abc import Callable

from gangue_sorting.hardware.canopen import sdo
from gangue_sorting.hardware.canopen.addressing import CanAxis, Frame

RETRY_AFTER_REFUSAL = 1.0  # s


class SdoChannel:
    """A dialogue that fails starts again from its beginning, until another takes its place."""

    def __init__(self, axis: CanAxis, send: Callable[[Frame], None], timeout: float) -> None:
        self._axis, self._send, self._timeout = axis, send, timeout
        self._make: Callable[[], sdo.Dialogue[None]] | None = None
        self._open: tuple[sdo.Dialogue[None], sdo.Transfer] | None = None
        self._due = -math.inf
        self._refusal = self._silence = ""

    @property
    def busy(self) -> bool:
        return self._make is not None

    @property
    def waiting(self) -> bool:
        """For a reply that is likely to come."""
        return self._open is not None and not self._silence

    @property
    def problem(self) -> str:
        return self._silence or self._refusal

    def begin(self, make: Callable[[], sdo.Dialogue[None]]) -> None:
        self._make, self._open, self._due = make, None, -math.inf

    def tick(self, now: float) -> None:
        if self._make is not None and now >= self._due:
            if self._open is not None:
                self._silence = f"{self._axis.device}: no reply"
            dialogue = self._make()
            self._ask(dialogue, next(dialogue), now)

    def on_reply(self, data: bytes, now: float) -> None:
        if self._open is None:
            return
        (dialogue, transfer), self._silence = self._open, ""
        try:
            if (value := sdo.result(self._axis.profile, transfer, data)) is not None:
                self._ask(dialogue, dialogue.send(value), now)
        except StopIteration:
            self._make, self._open, self._refusal = None, None, ""
        except sdo.SetUpError as error:
            self._open, self._due = None, now + RETRY_AFTER_REFUSAL
            self._refusal = f"{self._axis.device}: {error}"

    def _ask(self, dialogue: sdo.Dialogue[None], transfer: sdo.Transfer, now: float) -> None:
        self._open, self._due = (dialogue, transfer), now + self._timeout
        self._send(sdo.request(self._axis.device.device_id, self._axis.profile, transfer))
