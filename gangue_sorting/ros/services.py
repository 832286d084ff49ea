"""The operator's services."""

from functools import partial
from typing import Any

from std_srvs.srv import Trigger

from gangue_sorting.components.supervisor import SupervisorComponent
from gangue_sorting.ros.runtime.node import CellNode
from gangue_sorting.srv import Operate, SetInService

LONGEST_SENDER = 64  # characters


class Services:
    def __init__(self, node: CellNode, supervisor: SupervisorComponent) -> None:
        self._node, self._supervisor = node, supervisor
        for action in ("home", "start", "stop", "reset"):
            node.ros.create_service(Trigger, action, partial(self._trigger, action))
        node.ros.create_service(SetInService, "set_in_service", self._set_in_service)
        node.ros.create_service(Operate, "operate", self._operate)

    def _trigger(self, action: str, request: Any, response: Any) -> Any:
        return self._answer(response, action, sender=f"service {action}")

    def _set_in_service(self, request: Any, response: Any) -> Any:
        action = "in" if request.in_service else "out"
        return self._answer(response, action, request.arm, sender="service set_in_service")

    def _operate(self, request: Any, response: Any) -> Any:
        sender = "".join(filter(str.isprintable, request.sender[:LONGEST_SENDER]))
        sender = f"operator {sender}".strip()  # so that nobody passes for the PLC
        if request.action != "stop" and 0 < request.expires < self._node.clock():
            response.success, response.message = False, "the request was held up; give it again"
            return response
        return self._answer(
            response, request.action, request.arm, request.stack, sender, request.shown
        )

    def _answer(
        self,
        response: Any,
        action: str,
        arm: int = 0,
        stack: int | None = None,
        sender: str = "",
        shown: int = -1,
    ) -> Any:
        with self._node.lock:
            if refusal := self._wrong_stack(action, stack):
                response.success, response.message = False, refusal
            else:
                answer = self._supervisor.request(action, arm, sender, shown)
                response.success, response.message = answer
        return response

    def _wrong_stack(self, action: str, stack: int | None) -> str:
        node = self._node
        if stack not in (None, node.manifest.stack):
            return "the request was meant for another stack in this domain and namespace"
        if action != "stop" and stack is None and node.hears_another_stack(node.clock()):
            return (
                "two stacks answer in this domain and namespace, or a bag is being played, so it "
                "is not clear which is meant: end one, or use the gangue-sorting command on the "
                "cell's own computer"
            )
        return ""
