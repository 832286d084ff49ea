"""The operator's services."""

import time
from functools import partial
from typing import Any, Literal

from std_srvs.srv import Trigger

from gangue_sorting.control.supervisor import Supervisor
from gangue_sorting.ros.runtime.node import CellNode
from gangue_sorting.srv import Operate, SetInService

ACTIONS: tuple[Literal["home", "start", "stop", "reset"], ...] = ("home", "start", "stop", "reset")


class Services:
    """`waiting_for` and `ending` are kept up by the supervisor's loop."""

    def __init__(self, node: CellNode, supervisor: Supervisor) -> None:
        self._node, self._supervisor = node, supervisor
        self.waiting_for: list[str] = []
        self.ending = False
        for action in ACTIONS:
            node.ros.create_service(Trigger, action, partial(self._trigger, action))
        node.ros.create_service(SetInService, "set_in_service", self._set_in_service)
        node.ros.create_service(Operate, "operate", self._operate)

    def _trigger(self, action: str, request: Any, response: Any) -> Any:
        return self._answer(response, action)

    def _set_in_service(self, request: Any, response: Any) -> Any:
        return self._answer(response, "in" if request.in_service else "out", request.arm)

    def _operate(self, request: Any, response: Any) -> Any:
        return self._answer(response, request.action, request.arm, request.stack)

    def _answer(self, response: Any, action: str, arm: int = 0, stack: int | None = None) -> Any:
        with self._node.lock:
            response.success, response.message = self._request(action, arm, stack)
        return response

    def _request(self, action: str, arm: int, stack: int | None) -> tuple[bool, str]:
        node, now = self._node, time.monotonic()
        if stack not in (None, node.manifest.stack):
            return False, "the request was meant for another stack in this domain and namespace"
        if action != "stop":
            if stack is None and node.hears_another_stack(now):
                return False, (
                    "two stacks answer in this domain and namespace, so it is not clear which is "
                    "meant: end one, or use the gangue-sorting command on the cell's own computer"
                )
            if self.ending:
                return False, "the run is ending"
            if self.waiting_for:
                return False, f"still waiting for {', '.join(self.waiting_for)} to start"
        if action in ("in", "out"):
            if not 1 <= arm <= node.config.arms.count:
                return False, f"there is no arm {arm}: they are 1 to {node.config.arms.count}"
            return self._supervisor.set_in_service(now, arm - 1, action == "in")
        for known in ACTIONS:
            if action == known:
                return self._supervisor.request(now, known)
        return False, f"unknown action {action!r}"
