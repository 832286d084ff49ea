"""Whole stepped runs of a cell with bodies."""

import numpy as np
import pytest
from sim.bench_run import Bench, block, solid_config, unattended

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.feasibility import body_warnings
from gangue_sorting.cell.loading import load_config
from gangue_sorting.cli.main import main
from gangue_sorting.inputs.stream_generator import generate_stream
from gangue_sorting.inputs.streams import read_stream, sample_stream, write_stream
from gangue_sorting.model.status import State
from gangue_sorting.runs.reader import open_run
from gangue_sorting.schema.motion import STRATEGIES
from gangue_sorting.sim.trough import Trough

FLANKED = [block(2.0), block(2.0, 0.46, coal=True), block(2.0, 0.14, coal=True)]
SMALL = {"opening": 0.2, "finger_length": 0.1, "force": 400}


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_strategy_takes_a_lump_from_between_coal(strategy):
    bench = Bench(solid_config(planning={"strategy": strategy}), FLANKED)
    summary = bench.sort_all()
    assert (summary["lumps"], summary["sorted"], summary["crashes"]) == (1, 1, 0)
    assert summary["coal_lost_percent"] == 0 and bench.broken_rules() == {}


@pytest.mark.parametrize(("depth", "crashes"), [(False, 1), (True, 0)])
def test_coal_that_the_detector_misses_is_a_crash_unless_depth_shows_it(depth, crashes):
    camera = {"unseen_coal": 1, "gives_depth": depth}
    assert Bench(solid_config(mock={"camera": camera}), FLANKED).sort_all()["crashes"] == crashes


def test_the_grasp_error_is_the_true_one_not_the_controllers():
    summary = Bench(solid_config(mock={"camera": {"y_error": 0.008}}), [block(2.0)]).sort_all()
    assert summary["grasp_error_mm_mean"] == pytest.approx(8, abs=2)


def test_a_body_too_tall_for_the_arms_stops_them_and_the_belt():
    bench = unattended(solid_config(), [block(2.0, height=0.45, coal=True)])
    bench.until_state(State.FAULT)
    bench.until(lambda: bench.world.belt.speed == 0)
    assert bench.status.fault.code == "oversize"
    assert bench.world.rocks[0].position + bench.world.belt.travel < bench.config.rail.x_min - 0.2


def test_lumps_that_are_fed_onto_a_standing_belt_do_not_lie_inside_each_other():
    bench = Bench(solid_config(), [block(time) for time in (2.6, 2.9, 3.2, 8.0)])
    bench.until(lambda: bench.run_time > 1.0)
    bench.inject("emergency-stop")
    bench.until(lambda: bench.run_time > 3.3)
    assert len(bench.world.rocks) == 1
    summary = bench.sort_all()
    assert [summary[key] for key in ("sorted", "missed", "crashes")] == [2, 2, 0]


def test_jaws_that_are_weaker_than_configured_hold_nothing():
    summary = Bench(solid_config(mock={"gripper": {"force": 20}}), [block(2.0)]).sort_all()
    assert (summary["sorted"], summary["failed_grasps"]) == (0, 1)


def test_lumps_with_no_grasp_have_reasons_of_their_own():
    ends = [block(2.0 + side * 0.27, coal=True) for side in (1, -1)]
    stream = [*FLANKED, *ends, block(4.0, length=0.31, width=0.3, height=0.05)]
    missed = Bench(solid_config(), stream).sort_all()["missed_by_reason"]
    assert {reason: each["lumps"] for reason, each in missed.items()} == {
        "no_clearance": 1,
        "too_wide": 1,
    }


@pytest.mark.parametrize(
    "change",
    [
        {"arms": {"count": 3}, "belt": {"speed": 1.0}},
        {"gripper": SMALL},
        {"mock": {"camera": {"gives_height": False}}},
    ],
)
def test_a_made_up_stream_is_sorted_without_contact(change):
    config = solid_config(**change)
    bench = Bench(config, generate_stream(config, "mine", 15, 20, seed=3, cover_percent=25))
    summary = bench.sort_all()
    assert summary["sorted"] >= 8 and bench.broken_rules() == {}
    assert [summary[key] for key in ("crashes", "spilled", "dropped", "faults")] == [0, 0, 0, 0]
    assert np.diff(bench.column(3)).min() >= 0.5 - 1e-3


@pytest.mark.parametrize(
    ("x", "y", "place"),
    [(4, 0.4, "belt"), (4, -0.3, "chute"), (4, 1.2, "chute"), (4, 1.4, "floor"), (6.3, 1, "floor")],
)
def test_a_chute_lies_beside_the_belt_between_the_hard_stops(x, y, place):
    assert Trough(solid_config()).landing_place(x, y) == place


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"arms": {"width": 0.2}}, "must cover the open gripper"),
        ({"arms": {"count": 8, "width": 0.5}}, "8 arms with arms.width 0.5 m"),
        ({"placement": {"strip_width": 0.2}}, "does not fit the chute"),
        ({"gripper": {"force": None}}, "also needs gripper.force"),
        ({"gripper": {"force": 0.8}}, "the force is in newtons"),
        ({"mock": {"start_x": [3.0, 3.2]}}, "into each other"),
    ],
)
def test_impossible_geometry_is_refused_with_its_cause(change, cause):
    with pytest.raises(InputError, match=cause):
        solid_config(**change)


def test_only_a_cell_without_bodies_gets_the_warnings():
    assert len(body_warnings(load_config())) == 3
    (left,) = body_warnings(solid_config())
    assert "belt.camera_ratio" in left


def test_a_stream_keeps_its_shapes_and_labels(tmp_path):
    config = solid_config()
    stream = read_stream(sample_stream(config), config)
    write_stream(tmp_path / "again.csv", stream)
    assert read_stream(tmp_path / "again.csv", config) == stream
    assert {lump.coal for lump in stream} == {True, False} and all(s.height for s in stream)


def test_a_label_that_is_neither_gangue_nor_coal_is_refused(tmp_path):
    path = tmp_path / "stream.csv"
    path.write_text("time_s,y_m,size_m,mass_kg,label\n1,0.3,0.1,1,gangue\n2,0.3,0.1,1,cole\n")
    with pytest.raises(InputError, match="line 3: the label 'cole'"):
        read_stream(path, solid_config())


def test_the_run_folder_has_the_shapes_and_the_coal(tmp_path):
    write_stream(stream := tmp_path / "stream.csv", FLANKED)
    cell = sample_stream(solid_config()).parents[1] / "solid.yaml"
    options = ["--config", cell, "--stream", stream, "--out", tmp_path / "run"]
    assert main(["simulate", *map(str, options)]) == 0
    run = open_run(tmp_path / "run")
    assert [(pick.lump.width, pick.lump.height) for pick in run.picks()] == [(0.12, 0.08)]
    assert sorted(lump.y for lump in run.coal()) == pytest.approx([0.14, 0.46], abs=0.003)
