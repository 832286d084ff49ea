"""The `view` node's log and topics. A message that nobody subscribes to is not made."""

import math
import re
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, String
from visualization_msgs.msg import MarkerArray

from gangue_sorting.cell.urdf import joint_names, robot_description
from gangue_sorting.components.health import OK
from gangue_sorting.components.table import cell_nodes
from gangue_sorting.components.view import Jaws, Level
from gangue_sorting.model.plan import Plan
from gangue_sorting.model.status import ArmState
from gangue_sorting.model.values import Lump, Obstacles
from gangue_sorting.ros.display.diagnostics_tree import Aggregate
from gangue_sorting.ros.display.markers import draw, draw_jaws
from gangue_sorting.ros.runtime.node import CellNode
from gangue_sorting.ros.runtime.pubsub import advertise, best_effort
from gangue_sorting.ros.workarounds import Reader

REMINDER_PERIOD = 300.0  # s
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class RosDisplay:
    def __init__(self, node: CellNode) -> None:
        self._ros = ros = node.ros
        self._warned: dict[str, float] = {}
        self._cell = node.manifest.label
        self._config, self._joint_names = node.config, joint_names(node.config)
        self._aggregate = Aggregate(s.name for s in cell_nodes(node.config, node.manifest.mock))
        self._reports = Reader(ros, DiagnosticArray, "diagnostics", best_effort(64))
        self._joints = advertise(ros, JointState, "joint_states", 1)
        self._gap = advertise(ros, Float64, "gap", 1)
        self._markers = advertise(ros, MarkerArray, "markers", 1)
        self._tree = advertise(ros, DiagnosticArray, "diagnostics_agg", 1)
        self._model = advertise(ros, String, "robot_description", LATCHED)
        self._model.publish(String(data=robot_description(node.config)))

    def log(self, text: str, level: Level = "info") -> None:
        logger, text = self._ros.get_logger(), self._cell + text
        match level:  # rclpy ties a severity to each line that logs
            case "debug":
                logger.debug(text)
            case "info":
                logger.info(text)
            case "warn":
                logger.warning(text)
            case "error":
                logger.error(text)

    def show_arms(self, arms: list[ArmState], gap: float | None) -> None:
        if self._joints.get_subscription_count():
            axes = [axis for arm in arms for axis in (arm.x, arm.y, arm.z, arm.yaw)]
            positions, velocities = [a.position for a in axes], [a.velocity for a in axes]
            joints = JointState(name=self._joint_names, position=positions, velocity=velocities)
            self._joints.publish(self._stamped(joints))
        if gap is not None and self._gap.get_subscription_count():
            self._gap.publish(Float64(data=gap))

    def show_lumps(
        self,
        now: float,
        lumps: list[Lump],
        obstacles: Obstacles,
        travel: float,
        plan: Plan | None,
        jaws: list[Jaws],
    ) -> None:
        if self._markers.get_subscription_count():
            drawing = draw(self._config, now, [*lumps, *obstacles.coal()], travel, plan)
            drawing.markers += draw_jaws(self._config, jaws)
            self._markers.publish(drawing)

    def publish_tree(self, now: float) -> tuple[()]:
        """Called with the node's own diagnostics, to which it adds none."""
        for report, _ in self._reports.take():
            self._aggregate.add(now, report.status)
            for status in report.status:
                if status.name.startswith("vision: ") and status.level[0] != OK:
                    self._warn(now, status.name, status.message)
        if self._tree.get_subscription_count():
            self._tree.publish(self._stamped(DiagnosticArray(status=self._aggregate.tree(now))))
        return ()

    def _warn(self, now: float, part: str, text: str) -> None:
        """A detector that is misread stops nothing, so nothing else would put it in the log."""
        gist = re.sub(r"[-+\d.]+", "", text)
        if now > self._warned.get(gist, -math.inf) + REMINDER_PERIOD:
            self._warned = {k: t for k, t in self._warned.items() if t > now - REMINDER_PERIOD}
            self._warned[gist] = now
            self.log(f"{part}: {text}", "warn")

    def _stamped(self, message: Any) -> Any:
        message.header.stamp = self._ros.get_clock().now().to_msg()
        return message
