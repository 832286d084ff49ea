"""Whether the braking rule leaves an arm enough of the rail for one pick."""

from gangue_sorting.model.plan import ArmPlan, Plan
from gangue_sorting.model.profile import Profile
from gangue_sorting.model.timing import Timing
from gangue_sorting.model.values import BeltState, Lump
from gangue_sorting.model.workspace import rail_segments
from gangue_sorting.planning.strategies.planning_state import PlanningState
from gangue_sorting.schema.config import Config


def rail_warnings(config: Config) -> list[str]:
    """No refusal, as the cell may be meant to run with its belt below `belt.speed`."""
    belt = BeltState(0.0, 0.0, config.belt.speed)
    still = Profile.still(0.0, 0.0)
    standing = (ArmPlan(still, still, still, still),) * config.arms.count
    plan = Plan(0, 0, 0.0, 0.0, 0.0, belt.speed, 0.0, standing)
    state = PlanningState(config, Timing(config), 0.0, plan, belt, rail_segments(config), (), {})
    first, last = state.window(0, Lump(0, 0.0, 0.0, 0.0, 0.0, 0.0))
    if last > first:
        return []
    return [
        f"at belt.speed {belt.speed:g} m/s nothing will be picked: after the room that the arms "
        f"need to stop in, the rail is {(first - last) * belt.speed + 0.005:.2f} m too short. "
        "Lengthen it or rail.overtravel, or lower arms.reaction_time or arms.max_speed"
    ]
