"""Everything that is only for looking at. The cell sorts on without this node."""

from collections import deque
from itertools import pairwise

from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64
from visualization_msgs.msg import MarkerArray

from gangue_sorting.cell.urdf import joint_names
from gangue_sorting.components import topics
from gangue_sorting.components.table import roster
from gangue_sorting.model.plan import Plan
from gangue_sorting.model.status import Outcome, State
from gangue_sorting.ros.display.diagnostics_tree import Aggregate
from gangue_sorting.ros.display.markers import draw
from gangue_sorting.ros.runtime.node import CellNode, run_node

PERIOD = 0.04
TICKS_PER_DRAWING = 3
TICKS_PER_TREE = 25
REMEMBERED_GRASPS = 256


class ViewNode:
    def __init__(self, node: CellNode) -> None:
        self._node, count = node, node.config.arms.count
        self._joint_names = joint_names(node.config)
        self._arms = [node.subscriber(topics.arm_state(arm), depth=1) for arm in range(count)]
        self._cell, self._belt = node.subscriber(topics.CELL), node.subscriber(topics.BELT, depth=1)
        self._gangue, self._score = (
            node.subscriber(topics.GANGUE, depth=1),
            node.subscriber(topics.SCORE),
        )
        self._plans, self._events = node.subscriber(topics.PLANS), node.subscriber(topics.EVENTS)
        self._reports = node.reader(DiagnosticArray, "diagnostics")
        self._aggregate = Aggregate(spec.name for spec in roster(count, node.manifest.mock))
        self._joints = node.ros.create_publisher(JointState, "joint_states", 1)
        self._gap = node.ros.create_publisher(Float64, "gap", 1)
        self._markers = node.ros.create_publisher(MarkerArray, "markers", 1)
        self._tree = node.ros.create_publisher(DiagnosticArray, "diagnostics_agg", 1)
        self._grasped: deque[int] = deque(maxlen=REMEMBERED_GRASPS)
        self._log, self._said = node.ros.get_logger(), ""
        self._progress_period = self._progress_due = 5.0 if node.manifest.mock else 60.0

    def run(self) -> None:
        for tick, now in enumerate(self._node.ticks(PERIOD, 0.0125, stall=1.0)):
            self._narrate()
            self._show_arms()
            if tick % TICKS_PER_DRAWING == 0:
                self._show_lumps(now)
            for report in self._reports.take():
                self._aggregate.add(now, report.status)
            if tick % TICKS_PER_TREE == 0 and self._tree.get_subscription_count():
                tree = DiagnosticArray(status=self._aggregate.tree(now))
                tree.header.stamp = self._node.ros.get_clock().now().to_msg()
                self._tree.publish(tree)

    def _narrate(self) -> None:
        """The log is written here because a terminal or a disk can block its writer."""
        for status in self._cell.take():
            if status.state == State.FAULT.value:
                fault = status.fault
                news = f"fault: {fault.source}: {fault.cause}. {fault.remedy}."
                if news != self._said:
                    self._log.error(news)
            else:
                news = "waiting for the nodes to start" if status.waiting_for else status.state
                if news != self._said:
                    self._log.info(news)
            self._said = news
        if (score := self._score.fresh()) and score.run_time >= self._progress_due:
            self._progress_due = score.run_time // self._progress_period * self._progress_period
            self._progress_due += self._progress_period
            rate = f", {score.sorting_rate_percent:.1f}% by mass" if score.lumps else ""
            self._log.info(
                f"{score.run_time:4.0f} s: {score.lumps_sorted} of {score.lumps} lumps sorted{rate}"
            )

    def _show_arms(self) -> None:
        if not (self._joints.get_subscription_count() or self._gap.get_subscription_count()):
            return
        # Nothing is shown in a silent arm's name, so that its silence shows too.
        news = [subscriber.take() for subscriber in self._arms]
        if not all(news):
            return
        arms = [subscriber.message for subscriber in self._arms]
        axes = [axis for arm in arms for axis in (arm.x, arm.y, arm.z, arm.yaw)]
        joints = JointState(
            name=self._joint_names,
            position=[axis.position for axis in axes],
            velocity=[axis.velocity for axis in axes],
        )
        joints.header.stamp = self._node.ros.get_clock().now().to_msg()
        self._joints.publish(joints)
        newest = max(arm.time for arm in arms)
        places = [arm.x.position + arm.x.velocity * (newest - arm.time) for arm in arms]
        if gaps := [after - before for before, after in pairwise(places)]:
            self._gap.publish(Float64(data=min(gaps)))

    def _show_lumps(self, now: float) -> None:
        events = self._events.drain()
        self._grasped.extend(event.lump_id for event in events if event.outcome is Outcome.GRASPED)
        if not self._markers.get_subscription_count():
            return
        plan: Plan | None = self._plans.newest()
        gangue, belt, status = self._gangue.newest(), self._belt.newest(), self._cell.message
        if gangue and belt and status:
            in_force = plan and plan.epoch == status.epoch and status.state != State.FAULT.value
            lumps = [lump for lump in gangue.lumps if lump.id not in self._grasped]
            self._markers.publish(draw(now, lumps, belt.travel_at(now), plan if in_force else None))


def main() -> None:
    run_node("view", lambda node: ViewNode(node).run())
