import json
import math
import random
import re
from functools import cache

import numpy as np
import pytest
from sim.bench_run import Bench, block, config_with, lump, solid_config

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.cli.main import main
from gangue_sorting.hardware.drives.profile import load_profile
from gangue_sorting.inputs.stream_generator import generate_stream
from gangue_sorting.inputs.streams import read_stream
from gangue_sorting.planning.rail_length import rail_warnings
from gangue_sorting.runs.rules import violations
from gangue_sorting.schema.motion import STRATEGIES

SHORT = share_dir() / "config/streams/short.csv"


def heavy(config, seconds, seed=1):
    return generate_stream(config, "lab", 20.0, seconds, seed)


def assert_clean(bench, summary):
    assert bench.broken_rules() == {}
    assert bench.seen.faults == []
    assert (summary["failed_grasps"], summary["dropped"]) == (0, 0)


@cache
def short_run(strategy):
    """The two strategies that are compared get the whole sample, the others half of it."""
    config = config_with(planning={"strategy": strategy})
    end = math.inf if strategy in ("lookahead", "hungarian") else 30
    bench = Bench(config, [each for each in read_stream(SHORT, config) if each.time < end])
    return bench, bench.sort_all()


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_strategy_sorts_the_sample_within_the_rules(strategy):
    bench, summary = short_run(strategy)
    assert_clean(bench, summary)
    assert summary["sorting_rate_percent"] > (93 if strategy == "lookahead" else 70)
    assert summary["grasp_error_mm_mean"] < 1.2


def test_lookahead_beats_the_papers_method():
    rates = {n: short_run(n)[1]["sorting_rate_percent"] for n in ("lookahead", "hungarian")}
    assert rates["lookahead"] > rates["hungarian"] + 4


def test_fixed_zones_keep_each_arm_to_its_half():
    x = short_run("fixed-zones")[0].column(3)
    assert x[:, 0].max() < 4.01 and x[:, 1].min() > 3.99


def test_fixed_point_lets_go_at_one_x_for_each_arm():
    bench = short_run("fixed-point")[0]
    opening = np.diff(bench.column(7), axis=0) < 0
    for arm in range(2):
        places = bench.column(3)[1:, arm][opening[:, arm]]
        assert len(places) > 5 and np.ptp(places) < 0.02


def test_the_paper_takes_each_lump_to_the_nearer_strip():
    bench = short_run("hungarian")[0]
    for arm in range(2):
        change, y = np.diff(bench.column(7)[:, arm]), bench.column(4)[1:, arm]
        strips = np.where(y[change > 0] >= 0.4, 0.95, -0.15)
        clearly_one_side = np.abs(y[change > 0] - 0.4) > 0.005
        assert np.abs(y[change < 0] - strips)[clearly_one_side].max() < 0.02


@pytest.mark.parametrize("seed", range(8))
def test_gap_and_braking_hold_on_random_cells_and_streams(seed):
    rng = random.Random(seed)
    count, speed = 1 + seed % 8, rng.uniform(1.5, 3.0)
    start, clear = rng.uniform(1.0, 3.0), rng.uniform(0.08, 0.25)
    config = config_with(
        belt={"width": rng.uniform(0.6, 1.4), "speed": speed * rng.uniform(0.15, 0.5)},
        rail={
            "x_min": start,
            "x_max": start + 2.5 + count * rng.uniform(0.45, 0.9),
            "overtravel": rng.uniform(0.05, 0.3),
        },
        placement={"strip_width": rng.uniform(0.15, 0.5)},
        arms={
            "count": count,
            "gap": rng.uniform(0.1, 0.4),
            "max_speed": speed,
            "max_acceleration": rng.uniform(3.0, 8.0),
            "max_jerk": rng.choice([None, 40.0, 150.0]),
            "z_max": clear + rng.uniform(0.03, 0.3),
            "reaction_time": rng.uniform(0.08, 0.25),
        },
        gripper={"clear_height": clear, "close_time": rng.uniform(0.05, 0.3)},
        drives={"velocity_lag": rng.uniform(0.002, 0.015), "gain_error": rng.uniform(0, 0.02)},
        planning={"strategy": STRATEGIES[max(seed % 7 - 2, 0)]},
    )
    bench = Bench(config, generate_stream(config, rng.choice(["lab", "mine"]), 20, 8, seed))
    assert_clean(bench, bench.sort_all())
    assert len(bench.sorted_by) >= 2


@pytest.mark.parametrize(
    ("make", "arms", "planning"),
    [
        (solid_config, {"max_jerk": 20.0}, {}),
        (config_with, {"max_jerk": 40.0, "y": {"max_jerk": 15.0}}, {"strategy": "fixed-point"}),
        (config_with, {"max_jerk": 40.0}, {"strategy": "hungarian", "trajectory": "chase"}),
    ],
)
def test_the_true_motion_keeps_the_jerk_limit(make, arms, planning):
    config = make(arms=arms, planning=planning)
    bench = Bench(config, [block(0.7 * n, 0.1 + 0.15 * (3 * n % 5)) for n in range(7)])
    bench.sort_all()
    assert len(bench.sorted_by) >= 4 and bench.broken_rules() == {}
    # It uses the limit too, and the rule would notice.
    broken = violations(make(arms={"max_jerk": 8.0}), bench.seen.rows)
    assert {"arm 1 x jerk", "arm 1 y jerk", "arm 1 z jerk"} <= set(broken)


def test_the_papers_chase_sorts_cleanly_but_slower_than_time_optimal_moves():
    counts = {}
    for trajectory in ("chase", "time-optimal"):
        config = config_with(planning={"strategy": "hungarian", "trajectory": trajectory})
        bench = Bench(config, heavy(config, 15))
        assert_clean(bench, bench.sort_all())
        counts[trajectory] = len(bench.sorted_by)
    assert 5 <= counts["chase"] < counts["time-optimal"]


def test_a_lump_over_the_payload_is_reported_and_left():
    bench = Bench(config_with(), [lump(1, mass=45), lump(3, mass=5)])
    summary = bench.sort_all()
    assert_clean(bench, summary)
    assert summary["sorted_mass_kg"] == 5
    assert list(summary["missed_by_reason"].items()) == [
        ("over_payload", {"lumps": 1, "mass_kg": 45})
    ]


PROFILES = {
    "ripple": [(t / 4, 0.7 + 0.035 * np.sin(np.pi * t / 8)) for t in range(160)],
    "ramp": [(5, 0.6), (10, 1.1)],
    "stop": [(7, 0.7), (9, 0), (11, 0), (13, 0.7)],
}


@pytest.mark.parametrize("strategy", ["lookahead", "fixed-point"])
@pytest.mark.parametrize("name", PROFILES)
def test_grasps_follow_a_belt_that_changes(name, strategy):
    config = config_with(planning={"strategy": strategy})
    stream = [lump for lump in heavy(config, 16) if not 8 < lump.time < 12]
    bench = Bench(config, stream, belt_profile=PROFILES[name])
    assert_clean(bench, bench.sort_all())
    assert len(bench.sorted_by) >= 9


def test_no_ghost_or_coal_is_picked():
    flaws = {"miss_rate": 0.2, "ghost_rate": 0.1, "delivery_jitter": 0.03, "coal_rate": 3}
    config = config_with(mock={"camera": flaws})
    bench = Bench(config, generate_stream(config, "lab", 4.0, 20, 3))
    summary = bench.sort_all()
    assert_clean(bench, summary)
    assert summary["sorting_rate_percent"] > 85


def test_the_command_repeats_exactly_for_a_seed_and_never_overwrites(tmp_path, capsys):
    def trace(name, seed):
        words = ["simulate", "--duration", "10", "--seed", seed, "--out", str(tmp_path / name)]
        assert main(words) == 0
        return (tmp_path / name / "trace.csv").read_bytes()

    first = trace("a", "2")
    assert first == trace("b", "2.0") != trace("c", "3")
    assert json.loads((tmp_path / "a/summary.json").read_text())["sorted"] >= 3
    assert main(["simulate", "--out", str(tmp_path / "a")]) == 2
    assert (tmp_path / "a/trace.csv").read_bytes() == first
    assert str(tmp_path / "a") in capsys.readouterr().err


@pytest.mark.parametrize("fault", ["fire@3", "lost-air", "lost-air@nan", "jammed-axis@1:3:x"])
def test_a_malformed_fault_is_refused_before_anything_is_written(tmp_path, capsys, fault):
    assert main(["simulate", "--fault", fault, "--out", str(tmp_path / "run")]) == 2
    assert fault in capsys.readouterr().err
    assert not (tmp_path / "run").exists()


def test_a_rail_too_short_for_one_pick_is_refused():
    with pytest.raises(InputError, match=r"rail.x_max is 0.8 m, but one pick .* needs 1\.01 m"):
        config_with(rail={"x_max": 2.8})


@pytest.mark.parametrize("arms", [1, 2])
def test_a_rail_that_the_braking_rule_leaves_too_short_is_warned_of(arms):
    def cell(x_max):
        return config_with(arms={"count": arms, "reaction_time": 0.8}, rail={"x_max": x_max})

    lacking = float(re.search(r"is ([\d.]+) m too short", rail_warnings(cell(3.8))[0])[1])
    for more, picks in ((lacking - 0.05, 0), (lacking + 0.05, 1)):
        assert len(rail_warnings(cell(3.8 + more))) == 1 - picks
        assert Bench(cell(3.8 + more), [lump(0.0)]).sort_all()["sorted"] == picks


def test_each_axis_keeps_to_limits_of_its_own():
    own = {"x": (1.4, 3.0), "y": (0.8, 6.0), "z": (0.6, 5.0)}
    arms = {axis: {"max_speed": v, "max_acceleration": a} for axis, (v, a) in own.items()}
    bench = Bench(config_with(arms=arms), [lump(0.0, y=0.38), lump(1.0, y=0.7)])
    bench.until(lambda: len(bench.sorted_by) == 2, 15.0)
    assert_clean(bench, bench.close())
    for column, (speed, _) in enumerate(own.values(), start=3):
        assert np.abs(np.diff(bench.column(column), axis=0)).max() / 0.01 < speed
    assert 4.5 < np.abs(np.diff(bench.column(4)[::4], 2, axis=0)).max() / 0.04**2 < 6.1


@pytest.mark.parametrize(
    ("arms", "complaint"),
    [
        ({"x": {"max_speed": 0.75}}, r"90% of arms\.x\.max_speed \(0\.75\)"),
        ({"z": {"max_speed": 0.05}}, "one pick at belt.speed"),
    ],
)
def test_an_axis_too_slow_for_the_belt_is_refused(arms, complaint):
    with pytest.raises(InputError, match=complaint):
        config_with(arms=arms)


@pytest.mark.parametrize("to_limit", [True, False])
def test_a_profile_with_no_fake_sorts_in_simulation(tmp_path, to_limit):
    profile = tmp_path / "drive.yaml"
    profile.write_text("base: blv-r\nfake: null\n" + ("" if to_limit else "stream_to_limit: []\n"))
    config = config_with(hardware={"drives": {"profile": str(profile)}})
    assert load_profile(str(profile)).has_position_limit == to_limit
    bench = Bench(config, [lump(0.0), lump(1.0, y=0.7)])
    bench.until(lambda: len(bench.sorted_by) == 2, 15.0)
    assert_clean(bench, bench.close())
