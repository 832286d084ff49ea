"""What the operator's page takes from ROS directly: requests, the picture and the diagnostics."""

import asyncio
import math
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs.msg import CompressedImage

from gangue_sorting.components.health import OK, WARN
from gangue_sorting.control.cell.service import Response
from gangue_sorting.ros.display.diagnostics_tree import STALE_AFTER
from gangue_sorting.ros.runtime.node import CellNode
from gangue_sorting.ros.runtime.pubsub import best_effort
from gangue_sorting.ros.workarounds import Reader
from gangue_sorting.srv import Operate
from gangue_sorting.web.commands import ANSWER_TIMEOUT, Command
from gangue_sorting.web.guards import Refusal

PICTURE_LIFETIME = 2.0  # s
LOOK_PERIOD = 0.01  # s between two looks for the supervisor's answer
# The nodes whose silence raises no alarm.
LOSSES = {
    "view": "it is silent, so the log and the shift's figures stand still",
    "detector": "it is silent, so no gangue is seen",
}


class RosLink:
    def __init__(self, node: CellNode) -> None:
        self._node, ros = node, node.ros
        self._operate = ros.create_client(Operate, "operate")
        self._reports = Reader(ros, DiagnosticArray, "diagnostics", best_effort(64))
        self._pictures = Reader(ros, CompressedImage, "detector/preview", best_effort(1))
        self._picture, self._pictured_at = b"", -math.inf
        self._warnings: dict[str, tuple[float, list[tuple[str, str]]]] = {}  # by node

    async def request(self, command: Command) -> Response:
        if not self._operate.service_is_ready():
            raise Refusal(503, "silent", "the supervisor is silent")
        request = Operate.Request(
            stack=self._node.manifest.stack,
            action=command.action,
            arm=command.arm,
            sender=command.sender,
            shown=command.details.shown,
            expires=self._node.clock() + ANSWER_TIMEOUT,
        )
        future = self._operate.call_async(request)
        try:
            while not future.done():
                await asyncio.sleep(LOOK_PERIOD)
        finally:
            self._operate.remove_pending_request(future)
        answer: Any = future.result()
        return answer.success, answer.message

    def take(self) -> None:
        """Call it at each tick, as a message's age counts from then."""
        now = self._node.clock()
        for message, _ in self._pictures.take():
            self._picture, self._pictured_at = bytes(message.data), now
        for report, _ in self._reports.take():
            if report.status:
                amiss = [(s.name, s.message) for s in report.status if _is_for_operators(s)]
                self._warnings[report.status[0].name.partition(": ")[0]] = now, amiss

    def picture(self) -> bytes | None:
        return self._picture if self._node.clock() < self._pictured_at + PICTURE_LIFETIME else None

    def warnings(self) -> list[tuple[str, str]]:
        since, found = self._node.clock() - STALE_AFTER, []
        for node, (heard, amiss) in self._warnings.items():
            if heard > since:
                found += amiss
            elif node in LOSSES:
                found.append((node, LOSSES[node]))
        return sorted(found)


def _is_for_operators(status: Any) -> bool:
    """The state and the alarms are shown already, with each stall that has stopped anything."""
    node, _, part = status.name.partition(": ")
    is_an_alarm = status.level[0] > WARN and node.startswith(("arm_", "belt"))
    return bool(status.level[0] != OK and part not in ("cell", "loop") and not is_an_alarm)
