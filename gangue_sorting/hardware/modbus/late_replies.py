"""Keeps count of the RTU replies that were given up on, and so may still turn up.

An RTU reply carries no number. All that tells two apart is their shape, and their order.
"""

from gangue_sorting.hardware.modbus.frames import find_rtu_reply
from gangue_sorting.hardware.modbus.request import Request

WINDOW = 0.25  # s after which a reply counts as lost


class LateReplies:
    """One device's, oldest first."""

    def __init__(self, device_id: int) -> None:
        self._device_id = device_id
        self._owed: list[tuple[Request, float]] = []

    def expect(self, request: Request, now: float) -> None:
        self._owed = [*(each for each in self._owed if now - each[1] < WINDOW), (request, now)]

    def could_pass_for(self, request: Request, now: float) -> bool:
        return self._match(request, now) is not None

    def settle(self, request: Request, now: float) -> bool:
        """A reply that fits `request` has come. Returns whether it is surely that request's own."""
        if (index := self._match(request, now)) is None:
            self._owed.clear()
            return True
        # If it was the old one, the new one is owed in its place.
        self._owed = [*self._owed[index + 1 :], (request, self._owed[index][1])]
        return False

    def strike_off(self, heard: bytes, awaited: Request | None) -> bytes:
        """Returns what follows the last reply in `heard` that is unmistakably a late one."""
        index = 0
        while index < len(self._owed):
            request = self._owed[index][0]
            index += 1
            if awaited is None or awaited.reply_head != request.reply_head:
                reply = find_rtu_reply(heard, request, self._device_id)
                if reply is not None and not reply.exception:
                    heard, self._owed, index = heard[reply.end :], self._owed[index:], 0
        return heard

    def _match(self, request: Request, now: float) -> int | None:
        for index, (owed, since) in enumerate(self._owed):
            if now - since < WINDOW and owed.reply_head == request.reply_head:
                return index
        return None
