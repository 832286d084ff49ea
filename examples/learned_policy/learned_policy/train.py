"""Trains the policy from nothing, by proximal policy optimisation in NumPy.

python -m learned_policy.train --out weights.json
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import gymnasium
import numpy as np

from gangue_sorting.api import InputError, make_feed
from learned_policy.policy import FEATURES, Floats, Weights, features, save, scores

FEEDS = (("lab", 5.79), ("lab", 9.69), ("mine", 9.69), ("mine", 20.62))  # kind, gangue in percent
FIRST_SEED = 1_000_000  # the studies count theirs from 0, so they never lay one of these feeds
TRIES = 4  # of each stream: the others tell a try how much there was to gain
HORIZON = 4.0  # s over which later rewards fade
HIDDEN = 16
LEARNING_RATE, CLIP, EPOCHS = 0.02, 0.2, 8


class Episode(NamedTuple):
    rows: list[Floats]  # the features of each step's options
    actions: list[int]
    times: Floats
    rewards: Floats
    rate: float


class Batch(NamedTuple):
    rows: Floats  # by step, action and feature; waiting has a row of zeros, so it scores 0
    allowed: Floats
    actions: np.ndarray
    advantages: Floats


def play(weights: Weights, config: list[Path], seconds: float, seed: int) -> list[Episode]:
    """Several tries at one stream."""
    kind, content = FEEDS[seed % len(FEEDS)]
    feed = make_feed(kind, content=content, seconds=seconds)
    environment = gymnasium.make("gangue_sorting/Sorting-v0", config=config, stream=feed)
    random, episodes = np.random.default_rng(seed), []
    for _ in range(TRIES):
        (observation, info), over = environment.reset(seed=seed), False
        rows, actions, times, rewards = [], [], [], []
        while not over and observation["action_mask"][1]:
            rows.append(features(observation))
            logits = np.append(0.0, scores(weights, rows[-1]))
            actions.append(int(np.argmax(logits + random.gumbel(size=len(logits)))))
            times.append(info["time"])
            observation, reward, over, _, info = environment.step(actions[-1])
            rewards.append(reward)
        rate = info["sorting_rate_percent"]
        episodes.append(Episode(rows, actions, np.array(times), np.array(rewards), rate))
    return episodes


def faded(episode: Episode, times: Floats) -> Floats:
    """At each time: the episode's rewards still to come, and those just past."""
    ahead = episode.times - times[:, None]
    weighted = np.exp(-np.abs(ahead) / HORIZON) * episode.rewards
    return np.array([(weighted * (ahead >= 0)).sum(axis=1), (weighted * (ahead < 0)).sum(axis=1)])


def batch_of(streams: list[list[Episode]]) -> Batch:
    """An advantage is what followed a step, less a linear guess from what was known before it."""
    returns, known = [], []
    for tries in streams:
        scale = np.mean([each.rewards.sum() for each in tries]) or 1.0
        for own in (each for each in tries if each.actions):
            coming, past = faded(own, own.times) / scale
            others = np.mean([faded(each, own.times) for each in tries if each is not own], axis=0)
            pooled = np.array([(*rows.mean(axis=0), *rows.max(axis=0)) for rows in own.rows])
            returns.append(coming)
            known.append(np.column_stack([*others / scale, past, pooled]))
    outcome, inputs = np.concatenate(returns), np.concatenate(known)
    advantages = outcome - inputs @ np.linalg.lstsq(inputs, outcome, rcond=None)[0]

    episodes = [episode for tries in streams for episode in tries]
    steps = [rows for episode in episodes for rows in episode.rows]
    padded = np.zeros((len(steps), 1 + max(map(len, steps)), FEATURES))
    for step, rows in enumerate(steps):
        padded[step, 1 : 1 + len(rows)] = rows
    allowed = np.arange(padded.shape[1]) <= np.array([len(rows) for rows in steps])[:, None]
    actions = np.array([action for episode in episodes for action in episode.actions])
    return Batch(padded, allowed, actions, advantages / (advantages.std() or 1.0))


def chances(weights: Weights, batch: Batch) -> Floats:
    logits = np.where(batch.allowed, scores(weights, batch.rows), -np.inf)
    odds = np.exp(logits - logits.max(axis=1, keepdims=True))
    return np.asarray(odds / odds.sum(axis=1, keepdims=True))


def gradient(weights: Weights, batch: Batch, before: Floats) -> Weights:
    """Of the clipped objective. `before`: the chances with which the batch was played."""
    now, taken = chances(weights, batch), (np.arange(len(batch.actions)), batch.actions)
    ratio = now[taken] / before[taken]
    unclipped = np.sign(batch.advantages) * (ratio - 1) < CLIP
    by_score = -now
    by_score[taken] += 1
    by_score *= (unclipped * ratio * batch.advantages / len(ratio))[:, None]
    rows, by_score = batch.rows.reshape(-1, FEATURES), by_score.ravel()
    hidden = np.tanh(rows @ weights["hidden"])
    by_hidden = by_score[:, None] * weights["out"] * (1 - hidden**2)
    return {"direct": by_score @ rows, "hidden": rows.T @ by_hidden, "out": by_score @ hidden}


def train(config: list[Path], rounds: int, seconds: float, seed: int, jobs: int) -> Weights:
    random = np.random.default_rng(seed)
    weights = {
        "direct": np.zeros(FEATURES),
        "hidden": random.normal(0, FEATURES**-0.5, (FEATURES, HIDDEN)),
        "out": np.zeros(HIDDEN),
    }
    means, squares = ({name: 0 * each for name, each in weights.items()} for _ in range(2))
    began, updates = time.monotonic(), 0
    with ProcessPoolExecutor(jobs) as pool:
        for done in range(rounds):
            first = FIRST_SEED * (1 + seed) + done * len(FEEDS)
            seeds = range(first, first + len(FEEDS))
            streams = list(pool.map(partial(play, weights, config, seconds), seeds))
            batch = batch_of(streams)
            before, step = chances(weights, batch), LEARNING_RATE * (1 - done / rounds)
            for _ in range(EPOCHS):  # of Adam
                updates += 1
                for name, slope in gradient(weights, batch, before).items():
                    means[name] += 0.1 * (slope - means[name])
                    squares[name] += 0.01 * (slope**2 - squares[name])
                    spread = np.sqrt(squares[name] / (1 - 0.99**updates)) + 1e-8
                    weights[name] += step * means[name] / (1 - 0.9**updates) / spread
            rate = np.mean([episode.rate for tries in streams for episode in tries])
            elapsed = time.monotonic() - began
            print(f"round {done + 1} of {rounds}: {rate:.1f}% sorted, {elapsed:.0f} s", flush=True)
    return weights


def main() -> None:
    parser = argparse.ArgumentParser(description="Train the policy, and write its weights.")
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="FILE", help="a new JSON file")
    add("--config", type=Path, action="append", default=[], metavar="FILE", help="your cell")
    add("--rounds", type=int, default=40, metavar="N", help="default %(default)s")
    add("--seconds", type=float, default=40.0, metavar="S", help="of a stream; default %(default)g")
    add("--seed", type=int, default=0, metavar="K", help="default %(default)s")
    add("--jobs", type=int, default=2, metavar="N", help="processes; default %(default)s")
    given = parser.parse_args()
    if given.out.exists() or not given.out.parent.is_dir():
        parser.error(f"--out {given.out}: name a new file, in a folder that exists")
    if min(given.rounds, given.jobs) < 1 or given.seed < 0:
        parser.error("--rounds and --jobs must be at least 1, and --seed at least 0")
    try:
        save(given.out, train(given.config, given.rounds, given.seconds, given.seed, given.jobs))
    except InputError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
