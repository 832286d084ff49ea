"""The operator's services."""

from functools import partial
from typing import Any

from std_srvs.srv import Trigger

from gangue_sorting.components.supervisor import SupervisorComponent
from gangue_sorting.ros.runtime.node import CellNode
from gangue_sorting.srv import Operate, SetInService


class Services:
    def __init__(self, node: CellNode, supervisor: SupervisorComponent) -> None:
        self._node, self._supervisor = node, supervisor
        for action in ("home", "start", "stop", "reset"):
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
        node = self._node
        if stack not in (None, node.manifest.stack):
            return False, "the request was meant for another stack in this domain and namespace"
        if action != "stop" and stack is None and node.hears_another_stack(node.clock()):
            return False, (
                "two stacks answer in this domain and namespace, so it is not clear which is "
                "meant: end one, or use the gangue-sorting command on the cell's own computer"
            )
        return self._supervisor.request(action, arm)
