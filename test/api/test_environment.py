import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from gangue_sorting import api
from gangue_sorting.api import policy
from learned_policy import train
from learned_policy.policy import Learned

FEED = api.make_feed("lab", content=9.69, seconds=40)


def make(**arguments):
    return gymnasium.make("gangue_sorting/Sorting-v0", **arguments)


def episode(environment, act, seed=0):
    (observation, info), over, total = environment.reset(seed=seed), False, 0.0
    while not over:
        observation, reward, over, _, info = environment.step(act(observation))
        total += reward
    return total, info["sorting_rate_percent"]


def test_it_passes_gymnasiums_own_checks_without_a_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(make().unwrapped)


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["hungarian", Learned])
def test_its_rate_is_within_five_points_of_simulates(strategy):
    environment = make(stream=FEED)
    advice = lambda _: environment.unwrapped.action_of(strategy)  # noqa: E731
    mass, rate = episode(environment, Learned().act if strategy is Learned else advice)
    run = api.simulate(stream=FEED, strategy=strategy)
    assert rate == pytest.approx(run.summary["sorting_rate_percent"], abs=5)
    assert 100 * mass / sum(pick.lump.mass for pick in run.picks()) == pytest.approx(rate)
    assert (50 < rate < 95, run.violations) == (True, {})


def test_the_mask_allows_each_option_and_a_masked_action_waits():
    environment = make(stream=api.make_feed("lab", seconds=8))
    observation, info = environment.reset(seed=0)
    options = np.count_nonzero(observation["options"].any(axis=1))
    assert options and observation["action_mask"].tolist() == [1] * (1 + options) + [0] * (
        32 - options
    )
    assert (environment.unwrapped.action_masks() == info["action_mask"]).all()
    assert episode(environment, lambda _: 32) == episode(environment, lambda _: 0) == (0, 0)
    environment.reset(seed=0)
    with pytest.raises(ValueError, match="not between 0 and 32"):
        environment.step(33)


def test_of_too_many_options_the_best_are_listed_and_each_action_takes_its_own_row():
    arm = api.ArmView(index=3, x=3.0, free_in=0.0, free_x=3.0, free_y=0.0)
    lumps = [
        api.LumpView(id=n, x=9 - n / 10, y=0.2, size=0.1, mass=n, worth=n, settled=n % 2 == 0)
        for n in range(80)
    ]
    times = dict.fromkeys(("grasp_in", "grasp_x", "release_in", "wait", "slack"), 1.0)
    options = tuple(api.Option(arm=arm, lump=lump, **times) for lump in lumps if lump.settled)
    sizes = dict.fromkeys(api.COLUMNS["cell"], 1.0)
    cell = api.CellView(time=0.0, arms=(arm,), lumps=tuple(lumps), options=options, **sizes)
    observation = policy.observe(cell)
    rows = observation["lumps"][observation["options"][:, 1].astype(int)]
    taken = [policy.chosen(cell, action)[0].lump.mass for action in range(1, 33)]
    assert rows[:, api.COLUMNS["lumps"].index("mass")].tolist() == taken == list(range(16, 80, 2))


def test_a_solid_cell_and_a_stream_with_nothing_to_pick_give_whole_episodes(tmp_path):
    solid = make(config=api.shipped_file("solid.yaml"), stream=api.make_feed("lab", seconds=6))
    assert episode(solid, Learned().act)[1] > 50
    file = tmp_path / "too-heavy.csv"
    file.write_text("id,time_s,y_m,size_m,mass_kg,angle_rad\na,1,0.4,0.3,40,0\n")
    assert episode(make(stream=file), Learned().act) == (0, 0)


def test_the_examples_training_follows_the_slope_of_its_objective():
    random = np.random.default_rng(0)
    shapes = {"direct": train.FEATURES, "hidden": (train.FEATURES, 4), "out": 4}
    weights = {name: random.normal(0, 0.3, shape) for name, shape in shapes.items()}
    batch = train.batch_of([train.play(weights, [], 6.0, seed=3)])
    batch = batch._replace(advantages=random.normal(size=len(batch.actions)))
    before, taken = train.chances(weights, batch), (np.arange(len(batch.actions)), batch.actions)
    for name, slope in train.gradient(weights, batch, before).items():
        nudge = random.normal(0, 1e-6, slope.shape)
        after = train.chances(weights | {name: weights[name] + nudge}, batch)
        gain = np.mean((after[taken] / before[taken] - 1) * batch.advantages)
        assert gain == pytest.approx((slope * nudge).sum(), rel=1e-3)
