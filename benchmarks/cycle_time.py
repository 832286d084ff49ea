"""Where an arm's time goes from one grasp to the next, in a simulated run."""

import argparse
from collections import Counter
from itertools import pairwise
from pathlib import Path

from gangue_sorting.cell.loading import load_config
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.inputs.belt_load import BeltLoad
from gangue_sorting.inputs.streams import read_stream
from gangue_sorting.model.plan import Pick, Plan
from gangue_sorting.model.timing import Timing
from gangue_sorting.runs.recorder import Recorder
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.stepped.cell import simulate


class PickRecorder(Recorder):
    def __init__(self, config: Config) -> None:
        super().__init__(config, None, "simulate")
        self.picks: dict[int, Pick] = {}

    def on_plan(self, plan: Plan) -> None:
        super().on_plan(plan)
        self.picks |= {pick.lump.id: pick for pick in plan.picks}


def shares(config: Config, picks: list[Pick]) -> Counter[str]:
    """Mean seconds a cycle. Each axis is charged only what it needs beyond those before it."""
    timing, total, count = Timing(config), Counter(), 0
    along = timing.along_belt(config.belt.speed)
    for arm in range(config.arms.count):
        own = sorted((pick for pick in picks if pick.arm == arm), key=lambda pick: pick.grasp_time)
        for one, two in pairwise(own):
            first, second = timing.of(one.lump.grasp), timing.of(two.lump.grasp)
            tracking = first.after + second.before
            across = sum(timing.y.time(pick.lump.grasp_y - one.strip_y) for pick in (one, two))
            across += timing.dwell(one.lump, timing.releases(one.lump)[one.strip_y > 0])
            way = two.lump.grasp_position - one.lump.grasp_position
            needs = {
                "Closing the jaws": timing.bottom_after,
                "Tracking, down and up": tracking,
                "y, to the chute and back": tracking + across,
                "z, beyond that": first.lift + second.descent,
                "x, beyond that": tracking + along.time(way),
                "Waiting for a lump or a neighbour": two.grasp_time - one.grasp_time,
            }
            charged, count = 0.0, count + 1
            for name, needed in needs.items():
                total[name] += max(needed - charged, 0.0)
                charged = max(charged, needed)
    return Counter({name: seconds / count for name, seconds in total.items()})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--config", type=Path, action="append", help="default: config/solid.yaml")
    stream = share_dir() / "config/streams/solid-lab-20.62.csv"
    parser.add_argument("--stream", type=Path, default=stream)
    arguments = parser.parse_args()
    config = load_config(arguments.config or [share_dir() / "config/solid.yaml"])
    recorder, lumps = PickRecorder(config), read_stream(arguments.stream, config)
    print(f"The belt carries {BeltLoad.of(lumps, config.belt)}")
    summary = simulate(config, lumps, recorder=recorder)
    parts = shares(config, list(recorder.picks.values()))
    for name, seconds in (*parts.items(), ("Cycle", parts.total())):
        print(f"{name:36}{seconds:5.2f} s")
    print(
        f"{summary['picks_per_min']:.1f} picks a minute, {summary['sorting_rate_percent']}% sorted"
    )


if __name__ == "__main__":
    main()
