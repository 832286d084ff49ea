"""The Gymnasium environment's speed, and its sorting rate beside that of `simulate`.

./run python benchmarks/environment.py [--config FILE] [--kind lab] [--seeds 3] [--speed-only]
"""

import argparse
import sys
import time
from pathlib import Path

import gymnasium

from gangue_sorting.api import make_feed, simulate

sys.path.append(str(Path(__file__).resolve().parents[1] / "examples" / "learned_policy"))
from learned_policy.policy import Learned


def episode(environment, act, seed):
    """Its sorting rate, and how many times faster than real time it ran on one core."""
    began = time.process_time()
    (observation, info), over = environment.reset(seed=seed), False
    while not over:
        observation, _, over, _, info = environment.step(act(observation))
    return info["sorting_rate_percent"], info["time"] / (time.process_time() - began)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--config", action="append", default=[])
    parser.add_argument("--kind", default="lab")
    parser.add_argument("--content", type=float, default=9.69)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--speed-only", action="store_true")
    given = parser.parse_args()
    feed = make_feed(given.kind, content=given.content, seconds=given.seconds)
    environment = gymnasium.make("gangue_sorting/Sorting-v0", config=given.config, stream=feed)
    agents = {
        "learned": (Learned, Learned().act),
        "hungarian": ("hungarian", lambda _: environment.unwrapped.action_of("hungarian")),
    }
    for name, (strategy, act) in agents.items():
        for seed in range(given.seeds):
            rate, speed = episode(environment, act, seed)
            line = f"{name:10} seed {seed}: {rate:5.1f}% at {speed:4.0f} times real time"
            if not given.speed_only:
                summary = simulate(given.config, feed, strategy, seed).summary
                line += f"; simulate {summary['sorting_rate_percent']:5.1f}%"
            print(line, flush=True)


if __name__ == "__main__":
    main()
