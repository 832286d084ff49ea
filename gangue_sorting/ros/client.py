"""A short-lived node through which a command watches and operates the cell on this computer."""

import os
import pwd
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Generic

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from gangue_sorting.cell.errors import InputError
from gangue_sorting.components.table import Input
from gangue_sorting.components.topics import Topic, Value
from gangue_sorting.ros.bringup.environment import ros_environment
from gangue_sorting.ros.bringup.locks import Holder, cell_name, holder_of, ros_domain, ros_namespace
from gangue_sorting.ros.runtime.pubsub import Subscriber
from gangue_sorting.ros.workarounds import exit_if_stuck
from gangue_sorting.schema.host import Host
from gangue_sorting.srv import Operate

REQUEST_TIMEOUT = 10.0  # s


class Latest(Generic[Value]):
    """The newest value of one of the cell's topics."""

    def __init__(self, client: "CellClient", topic: Topic[Value]) -> None:
        self._subscriber = Subscriber(client.ros, Input(topic), client.cell.stack)
        self._value: Value | None = None

    def fresh(self) -> Value | None:
        """None unless one has come since the last call."""
        if not (values := self._subscriber.take()):
            return None
        value: Value = values[-1]
        self._value = value
        return value

    def newest(self) -> Value | None:
        return self.fresh() or self._value


class CellClient:
    def __init__(self, ros: Node, cell: Holder) -> None:
        self.ros, self.cell = ros, cell

    @property
    def running(self) -> bool:
        return holder_of(cell_name(self.cell.domain, self.cell.namespace)) == self.cell

    def watch(self, topic: Topic[Value]) -> Latest[Value]:
        return Latest(self, topic)

    def request(self, action: str, arm: int = 0, shown: int = -1) -> tuple[bool, str]:
        """`shown`: for a reset, the highest number of an alarm that the user has been shown."""
        fields = {"action": action, "arm": arm, "sender": _user_name(), "shown": shown}
        answer = self.call(Operate, "operate", stack=self.cell.stack, **fields)
        return answer.success, answer.message

    def call(self, kind: Any, service: str, **fields: Any) -> Any:
        client = self.ros.create_client(kind, service)
        executor = SingleThreadedExecutor(context=self.ros.context)
        try:
            if client.wait_for_service(REQUEST_TIMEOUT):
                future = client.call_async(kind.Request(**fields))
                rclpy.spin_until_future_complete(self.ros, future, executor, REQUEST_TIMEOUT)
                if future.done():
                    return future.result()
        finally:
            executor.shutdown()
            self.ros.destroy_client(client)
        raise InputError(f"{self.cell} does not answer; look at its launcher's output")


def _user_name() -> str:
    try:
        return pwd.getpwuid(os.getuid()).pw_name
    except KeyError:
        return f"uid {os.getuid()}"


def wait_until(condition: Callable[[], object], timeout: float = REQUEST_TIMEOUT) -> bool:
    give_up = time.monotonic() + timeout
    while not condition():
        if time.monotonic() > give_up:
            return False
        time.sleep(0.02)
    return True


def find_cell(namespace: str) -> Holder:
    """The stack that holds this name on this computer. No other is ever addressed."""
    name = cell_name(ros_domain(), ros_namespace(namespace))
    if (cell := holder_of(name)) is None:
        raise InputError(
            f"no cell runs on this computer in {name}: start one, or give the ROS_DOMAIN_ID "
            "and --namespace that its launcher printed"
        )
    return cell


@contextmanager
def connect(cell: Holder) -> Iterator[CellClient]:
    os.environ.update(ros_environment(Host(discovery="localhost")))
    context = rclpy.Context()
    rclpy.init(
        args=["gangue-sorting", "--ros-args", "--disable-external-lib-logs"],
        context=context,
        domain_id=cell.domain,
        signal_handler_options=SignalHandlerOptions.NO,
    )
    ros = Node(
        f"_gangue_sorting_{os.getpid()}",  # the underscore hides it from node lists
        context=context,
        namespace=cell.namespace,
        enable_rosout=False,
        start_parameter_services=False,
    )
    try:
        yield CellClient(ros, cell)
    finally:
        with exit_if_stuck():
            ros.destroy_node()
            context.try_shutdown()
