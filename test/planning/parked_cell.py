"""A coordinator with parked arms on a steady belt, to put proposals to."""

from gangue_sorting.cell.loading import load_config
from gangue_sorting.model.geometry import nearer_strip, waiting_pose
from gangue_sorting.model.plan import Pick, Proposal
from gangue_sorting.model.status import ArmState, AxisState, CellStatus, HomingStep, State
from gangue_sorting.model.timing import Timing
from gangue_sorting.model.values import BeltState, Lump
from gangue_sorting.model.workspace import rail_segments
from gangue_sorting.planning.coordinator import Coordinator
from gangue_sorting.planning.strategies.planning_state import PlanningState

SORTING = CellStatus(0.0, State.SORTING, epoch=1)


def lump_at(x, y=0.2, mass=3.0, angle=0.0):
    """Where it is at time 0."""
    return Lump(round(1000 * x + 1e6 * y), x, y, 0.15, mass, angle)


class ParkedCell:
    def __init__(self, arm_x=(3.0, 5.0), clock=None, **sections):
        sections["arms"] = {"count": len(arm_x), **sections.get("arms", {})}
        self.config = config = load_config(overrides=sections)
        self.timing, self.belt = Timing(config), BeltState(0.0, 0.0, config.belt.speed)
        self.coordinator = Coordinator(config, clock)
        arms = []
        for arm, x in enumerate(arm_x):
            axes = [AxisState(p, p, homed=True) for p in (x, *waiting_pose(config, arm)[1:])]
            arms.append(ArmState(-1.0, arm, *axes, enabled=True, epoch=1))
        parking = CellStatus(-1.0, State.HOMING, epoch=1, homing_step=HomingStep.PARK)
        assert self.coordinator.step(-1.0, self.belt, parking, arms)

    def pick(self, arm, lump, grasp_time):
        return Pick(arm, lump, grasp_time, nearer_strip(self.config, lump.y))

    def propose(self, *picks, now=0.0, status=SORTING):
        return self.coordinator.submit(now, Proposal(1, 1, picks), self.belt, status)

    def state(self, lumps, time=0.1):
        plan, usable = self.coordinator.plan, rail_segments(self.config)
        return PlanningState(self.config, self.timing, time, plan, self.belt, usable, lumps, {})
