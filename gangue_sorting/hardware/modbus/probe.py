"""Asks one device one thing at a time, and searches for it when it does not answer. Reads only."""

import select
import time
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import get_args

from gangue_sorting.hardware.modbus import frames
from gangue_sorting.hardware.modbus.addressing import Device
from gangue_sorting.hardware.modbus.bus import Bus, Response, Transaction, run_buses
from gangue_sorting.hardware.modbus.links import Link
from gangue_sorting.hardware.modbus.request import Request
from gangue_sorting.schema.hardware import Parity

BAUD_RATES = (230400, 115200, 57600, 38400, 19200, 9600)
REPLY_TIMEOUT = 0.25  # s for a device that should be there
SEARCH_TIMEOUT = 0.025  # s for each guess; enough for an adapter's 16 ms timer
TRANSACTION = (
    0xFB03  # a serial device that is sent these bytes sees a reserved id, and ignores them
)
_GATEWAY_EXCEPTIONS = (10, 11)


def is_present(response: Response) -> bool:
    """A refusal shows that someone is there, unless it is a gateway's."""
    return not response.problem or response.exception not in (0, *_GATEWAY_EXCEPTIONS)


class Probe:
    def __init__(self, link: Link, device: Device) -> None:
        self._link, self.device = link, device
        self.echoes = False

    def ask(self, request: Request) -> Response:
        """Three tries, which is harmless for a read."""
        for _ in range(3):
            if is_present(response := self.ask_once(request)):
                break
        return response

    def ask_once(
        self, request: Request, device: Device | None = None, timeout: float = REPLY_TIMEOUT
    ) -> Response:
        device = device or self.device
        bus = Bus(self._link, [device], timeout)
        responses: list[Response] = []
        time.sleep(device.timing.pause)
        bus.prepare()
        bus.queue.append(Transaction(device, request, responses.append))
        run_buses([bus], time.monotonic())  # sends it
        run_buses([bus], time.monotonic() + device.timing.cost(request) + timeout)
        if bus.waiting:
            bus.prepare()  # gives it up
        self.echoes |= bool(bus.health().echoes)
        return (
            responses[0]
            if responses
            else Response(0.0, problem=f"{device}: the line is never quiet")
        )

    def wrong_framing(self, request: Request) -> str:
        """Why a TCP port that connects gives no usable reply, if that lies in its frames."""
        line, number = self.device.line, self.device.device_id
        reply = self._raw_reply(frames.encode(request, number, TRANSACTION))
        numbered = len(reply) > 7 and reply[2:5] == bytes(3) and reply[5] == len(reply) - 6
        if numbered and line.scheme != "tcp":
            return "it speaks Modbus TCP. Write its port with tcp://, not rtu+tcp://"
        if numbered and (found := int.from_bytes(reply[:2], "big")) != TRANSACTION:
            return (
                f"it answers transaction id {TRANSACTION} with {found}, so no reply can be matched "
                "to its request. Set the gateway to keep the id, or update its firmware"
            )
        reply = self._raw_reply(frames.encode(request, number))
        if line.scheme == "tcp" and frames.find_rtu_reply(reply, request, number):
            return (
                "it is a transparent gateway, which passes RTU frames on as they are. "
                "Write its port with rtu+tcp://, or set the gateway to Modbus TCP"
            )
        return ""

    def _raw_reply(self, frame: bytes) -> bytes:
        link, heard = self._link, b""
        link.drop()  # so that neither end has half a frame left
        with suppress(OSError):
            if link.open(timeout=1.0):
                link.write(frame)
                end = time.monotonic() + REPLY_TIMEOUT
                while select.select([link.descriptor], [], [], max(0.0, end - time.monotonic()))[0]:
                    heard += link.read()
                    if time.monotonic() > end:
                        break
        link.drop()
        with suppress(OSError):
            link.open(timeout=1.0)
        return heard

    def search(self, request: Request, taken: Collection[int]) -> Device | None:
        """The device under other settings, another id, or other settings and the factory's id."""
        device, line = self.device, self.device.line
        reset_ids = {device.device_id, *({1} - set(taken))}
        others = [
            replace(line, baud_rate=baud_rate, parity=parity)
            for baud_rate in dict.fromkeys((line.baud_rate, *BAUD_RATES))
            for parity in get_args(Parity)
            if not line.scheme and (baud_rate, parity) != (line.baud_rate, line.parity)
        ]
        guesses = [(other, number) for other in others for number in sorted(reset_ids)]
        numbers = [*((255, 0) if not line.baud_rate else ()), *range(1, 248)]
        guesses += [(line, number) for number in numbers if number not in taken]
        try:
            for guess, number in guesses:
                silence = max(device.timing.silence, 3.5 * guess.character)
                timing = replace(device.timing, character=guess.character, silence=silence)
                candidate = replace(device, line=guess, device_id=number, timing=timing)
                self._switch_to(candidate)
                if is_present(self.ask_once(request, candidate, SEARCH_TIMEOUT)):
                    return candidate
        finally:
            self._switch_to(device)
        return None

    def answers(self, other: Device, request: Request) -> bool:
        """Whether that device, with its own id and settings, is on this line."""
        try:
            self._switch_to(other)
            return is_present(self.ask_once(request, other, 4 * SEARCH_TIMEOUT))
        finally:
            self._switch_to(self.device)

    def _switch_to(self, device: Device) -> None:
        if self._link.line != device.line:
            self._link.drop()  # the next question opens it again
            self._link.line = device.line
