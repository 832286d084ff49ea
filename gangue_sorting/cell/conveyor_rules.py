"""The checks of a conveyor's cross-section, guards and chutes."""

from collections.abc import Iterator
from itertools import pairwise

from gangue_sorting.model.conveyor import chutes_of, cross_section, highest_edge
from gangue_sorting.model.geometry import spacing
from gangue_sorting.model.landing import LANDING_MARGIN, landing_range
from gangue_sorting.model.workspace import rail_segments
from gangue_sorting.schema.config import Config

TAPE = 0.001  # m by which a measure may be off


def conveyor_rules(config: Config) -> Iterator[tuple[bool, str]]:
    """Each rule, with the complaint if it does not hold."""
    belt, chutes, (ys, heights) = config.belt, config.placement.chutes, cross_section(config).T
    yield (
        config.solid or not (belt.cross_section or belt.guard_height or chutes),
        "belt.cross_section, belt.guard_height and placement.chutes need a gripper with a body: "
        "set gripper.opening and the keys that go with it",
    )
    yield (
        abs(ys[0]) <= TAPE and abs(ys[-1] - belt.width) <= TAPE,
        f"belt.cross_section must run from y = 0 to belt.width ({belt.width:g} m), as seen from "
        f"above, not from {ys[0]:g} to {ys[-1]:g}",
    )
    yield (
        all(first < second for first, second in pairwise(ys)),
        "belt.cross_section must have rising y: each pair is y, then the height",
    )
    yield (
        0 <= heights.min() <= TAPE,
        f"belt.cross_section counts heights from the belt's lowest point, so its least must be 0, "
        f"not {heights.min():g}",
    )
    clear = config.gripper.clear_height
    yield (
        not highest_edge(config) or highest_edge(config) + 0.01 <= clear,
        f"gripper.clear_height ({clear:g}) must be at least 0.01 m above belt.cross_section with "
        f"belt.guard_height on top ({highest_edge(config):g} m), or a lump cannot be carried out",
    )
    for number, chute in enumerate(chutes or (), start=1):
        yield (
            chute.x_max - chute.x_min >= 3 * LANDING_MARGIN,
            f"placement.chutes: chute {number}, from x_min {chute.x_min:g} to x_max "
            f"{chute.x_max:g}, must be at least {3 * LANDING_MARGIN:g} m long",
        )
    (segment,) = rail_segments(config)
    ranges = [landing_range(config, chute, LANDING_MARGIN) for chute in chutes_of(config)]
    for arm in segment.arms if chutes else ():
        low, high = segment.range_of(arm, spacing(config))
        yield (
            any(first < high and last > low for first, last in ranges),
            f"placement.chutes: arm {arm + 1} moves between x = {low:.2f} and {high:.2f} m, "
            "and reaches no chute",
        )
