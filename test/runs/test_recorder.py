import json
import tracemalloc

import numpy as np
import pytest
from runs.scripted import JAM, ORIGIN, TRAVEL, Script

from gangue_sorting.cell.checkpoint import Checkpoint
from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import load_config
from gangue_sorting.inputs.streams import read_belt_profile, read_stream
from gangue_sorting.model.plan import Pick, Plan
from gangue_sorting.model.status import CellStatus, Outcome, State
from gangue_sorting.model.values import BeltState, LumpList
from gangue_sorting.runs.folder import create_run_folder
from gangue_sorting.runs.reader import open_run
from gangue_sorting.runs.recorder import Recorder
from gangue_sorting.runs.summary import format_summary
from gangue_sorting.schema.config import Config


def plan_it(script, lump):
    script.recorder.on_plan(Plan(0, 1, 0, 0, 0, 0, 0, (), (Pick(0, lump, 0, 0),)))


def plan_then_stop(script, lump):
    plan_it(script, lump)
    script.state(State.FAULT, JAM)


def grasp_then_drop(script, lump):
    script.event(lump.id, Outcome.GRASPED)
    script.event(lump.id, Outcome.DROPPED)


STORIES = {
    "no_arm_free": lambda script, lump: None,
    "over_payload": lambda script, lump: None,
    "plan_spoiled": plan_it,
    "cell_stopped": plan_then_stop,
    "out_of_tolerance": lambda script, lump: script.event(lump.id, Outcome.ABANDONED),
    "failed_grasp": lambda script, lump: script.event(lump.id, Outcome.EMPTY),
    "dropped": grasp_then_drop,
}


@pytest.mark.parametrize("mode", ["simulate", "mock", "plant"])
@pytest.mark.parametrize("reason", STORIES)
def test_a_miss_is_recorded_once_with_its_reason(tmp_path, mode, reason):
    script, mass = Script(tmp_path, mode), 31.0 if reason == "over_payload" else 2.0
    script.run_to(1)
    STORIES[reason](script, script.see(7, mass=mass))
    script.run_to(9)
    if mode != "plant":
        script.fate("a", "dropped" if reason == "dropped" else "passed", mass=mass)
    script.run_to(15)
    script.see(7, mass=mass)  # a late message
    assert script.close()["missed_by_reason"] == {reason: {"lumps": 1, "mass_kg": mass}}
    assert [(r["outcome"], r["reason"], r["track"]) for r in script.rows()] == [
        ("missed", reason, "7")
    ]


@pytest.mark.parametrize("shift", [0.0, 3.0], ids=["encoder", "origins differ"])
def test_true_lumps_find_their_own_tracks(tmp_path, shift):
    script = Script(tmp_path)
    script.run_to(2)
    script.see(1, arrival=1.0, y=0.4)
    script.see(2, arrival=1.0, y=0.5)
    script.see(3, arrival=1.15, y=0.4)
    script.run_to(10)
    for name, arrival, y in [("d", 1.15, 0.5), ("c", 1.15, 0.4), ("b", 1.0, 0.5), ("a", 1.0, 0.4)]:
        script.fate(name, "passed", arrival, y, shift=shift)
    script.close()
    assert {row["id"]: row["track"] for row in script.rows()} == {
        "a": "1",
        "b": "2",
        "c": "3",
        "d": "",
    }
    assert script.rows()[0]["reason"] == "never_seen"


def test_a_belt_count_that_starts_again_moves_no_arrival(tmp_path):
    script = Script(tmp_path)
    script.run_to(2)
    script.see(1, arrival=1.0)
    script.run_to(3)
    for time in (3.0, 4.0, 5.0):  # from here on the count is 0.7 m short
        script.recorder.on_belt(BeltState(ORIGIN + time, TRAVEL + 0.7 * (time - 1), 0.7))
    script.time = 5.0
    script.see(2, arrival=3.5)
    script.fate("unseen", "passed", arrival=3.5)
    script.fate("b", "passed", arrival=4.5)
    script.fate("a", "passed", arrival=1.0)
    assert script.close()["belt_speed_mean"] == 0.7
    assert [row["track"] for row in script.rows()] == ["", "2", "1"]
    assert [row["time_s"] for row in script.rows("stream.csv")] == ["1.0000", "4.5000"]


def test_the_indices_follow_the_papers_definitions():
    script = Script(None)
    script.run_to(20)
    script.fate("a", "sorted", arrival=3, mass=6)
    script.fate("b", "sorted", arrival=5, mass=9)
    script.fate("c", "passed", arrival=9, mass=5)
    script.run_to(30)
    script.state(State.READY)
    script.run_to(100)
    summary = script.close()
    assert summary["sorting_rate_percent"] == 75
    assert summary["gangue_content_percent"] == 4  # 20 kg in 9 s of 200 t/h
    assert summary["mean_time_per_lump_s"] == 30  # two arms, 30 s, two lumps
    assert (summary["picks_per_min"], summary["capacity_kg_per_min"]) == (4, 30)
    assert (summary["grasp_error_mm_mean"], summary["grasp_slip_mm_s_mean"]) == (2, 4)
    assert summary["simulated"] and "simulated" in format_summary(summary)


@pytest.mark.parametrize("mode", ["simulate", "plant"])
def test_a_run_cut_short_counts_only_lumps_that_had_their_chance(tmp_path, mode):
    script = Script(tmp_path, mode)
    script.run_to(6)
    for number, arrival in [(1, 0), (2, 1), (3, 5)]:
        script.see(number, arrival)
    script.event(2, Outcome.GRASPED)
    script.event(2, Outcome.PLACED)
    script.run_to(8.8)  # the first lump has just left the rail
    if mode == "simulate":
        script.fate("2", "sorted", 1)
        script.fate("1", "unfinished", 0)
        script.fate("3", "unfinished", 5)
    summary = script.close()
    outcomes = {row["id"]: row["outcome"] for row in script.rows()}
    assert outcomes == {"1": "missed", "2": "sorted", "3": "unfinished"}
    assert summary["sorting_rate_percent"] == 50
    assert summary["simulated"] == (mode == "simulate")


def test_a_lump_held_through_a_long_stop_is_sorted_when_placed():
    script = Script(None, "plant")
    script.run_to(4)
    script.see(1)
    script.event(1, Outcome.GRASPED)
    script.state(State.FAULT, JAM)
    script.run_to(200)
    script.event(1, Outcome.PLACED)
    assert script.close()["sorting_rate_percent"] == 100


def test_a_withdrawn_track_is_no_lump_and_a_reused_id_is_a_new_one():
    script = Script(None, "plant")
    script.see(1, settled=False)
    script.recorder.on_lumps(LumpList(ORIGIN))
    script.see(2, arrival=0)
    script.run_to(5)
    script.see(2, arrival=5)
    script.run_to(30)
    assert script.close()["lumps"] == 2


def test_a_run_with_no_lumps_has_no_rate(tmp_path):
    recorder = Recorder(Config(), create_run_folder(tmp_path, Config()), "plant")
    recorder.add_status(CellStatus(3.0, State.FAULT, fault=JAM))
    summary = recorder.close(5.0)
    assert summary["sorting_rate_percent"] is None
    assert "Free the axis" in format_summary(summary)
    assert json.loads((tmp_path / "summary.json").read_text()) == summary == recorder.close(9.0)
    assert [(event.time, event.fault) for event in open_run(tmp_path).events()] == [(-2, JAM.code)]


def test_a_stop_counts_once_as_what_it_was_last(tmp_path):
    script = Script(tmp_path)
    for number, state in [(1, State.PAUSED), (2, State.PAUSED), (2, State.FAULT), (2, State.FAULT)]:
        script.recorder.add_status(CellStatus(ORIGIN, state, fault=JAM, stop_number=number))
    summary = script.close()
    assert (summary["faults"], summary["pauses"]) == (1, 1)


def test_a_latched_fault_is_logged_once(tmp_path):
    script = Script(tmp_path)
    for state in (State.FAULT, State.FAULT, State.IDLE, State.IDLE):
        script.run_to(script.time + 1)
        script.state(state, JAM if state is State.FAULT else None)
    assert script.close()["faults"] == 1
    assert [(row["time_s"], row["state"], row["cause"]) for row in script.rows("events.csv")] == [
        ("0.000", "sorting", ""),
        ("1.000", "fault", "x fell behind"),
        ("3.000", "idle", ""),
    ]


@pytest.mark.parametrize(
    "name", ["=1+1", "+1", "-1", "@A1", " =1", "'=1", '=a,"b"', "<script>", "矸"]
)
def test_an_id_stays_text_and_reads_back(tmp_path, name):
    script = Script(tmp_path)
    script.fate(name, "passed")
    script.close()
    cell = script.rows()[0]["id"]
    assert cell.lstrip()[0] not in "=+-@" and cell.endswith(name)
    assert open_run(tmp_path).picks()[0].lump.id == name


def test_the_tracked_stream_and_the_belts_profile_read_back(tmp_path):
    script = Script(tmp_path, "plant")

    def travel(time):  # from 0.7 to 1.1 m/s between 2 s and 4 s
        return 0.7 * time + 0.1 * min(max(time - 2, 0), 2) ** 2 + 0.4 * max(time - 4, 0)

    for step in range(1, 1000):
        script.time = step / 50
        script.recorder.on_belt(BeltState(ORIGIN + script.time, TRAVEL + travel(script.time), 1.0))
        if step == 170:
            script.see(1, arrival=travel(3.0) / 0.7)
    script.close()
    (lump,) = read_stream(tmp_path / "stream.csv", script.config)
    assert (lump.time, lump.y, lump.mass) == pytest.approx((3.0, 0.4, 2.0), abs=1e-3)
    profile = np.array(read_belt_profile(tmp_path / "belt.csv", script.config))
    speeds = np.interp([0, 1.9, 3, 4.2, 20], *profile.T)
    assert speeds == pytest.approx([0.7, 0.7, 0.9, 1.1, 1.1], abs=0.001)
    assert len(profile) < 20


def test_memory_stays_flat():
    script = Script(None, "plant")

    def memory_after(first, last):
        for number in range(first, last):
            script.see(number, arrival=number)
            script.run_to(number + 1, step=0.25)
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        early, late = memory_after(0, 800), memory_after(800, 4000)
    finally:
        tracemalloc.stop()
    assert late - early < 30_000


def test_an_earlier_run_is_never_overwritten(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config = load_config(overrides={"arms": {"count": 3}})
    first, second = create_run_folder(None, config), create_run_folder(None, config)
    assert first != second
    assert load_config([first / "config.yaml"]) == config
    for taken in (first, first / "config.yaml", first / "config.yaml" / "below"):
        with pytest.raises(InputError, match=str(first)):
            create_run_folder(taken, Config())
    assert load_config([first / "config.yaml"]) == config


def test_a_respawned_recorder_goes_on_with_the_files_and_counts_no_lump_twice(tmp_path):
    script = Script(tmp_path, "plant", memory=(memory := Checkpoint()))

    def sort(number):
        script.see(number, arrival=script.time)
        script.run_to(script.time + 1)
        script.event(number, Outcome.GRASPED)
        script.event(number, Outcome.PLACED)

    sort(1)
    script.recorder._disk.close()  # as a kill would, but once the row is written
    with (tmp_path / "picks.csv").open("a") as file:
        file.write("half a li")
    script.recorder = Recorder(script.config, tmp_path, "plant", memory=memory)
    script.see(1)
    script.event(1, Outcome.PLACED)  # DDS gives it again
    sort(2)
    script.run_to(20)
    assert (script.close()["lumps"], script.close()["duration_s"]) == (2, 20)
    assert [pick.lump.id for pick in open_run(tmp_path).picks()] == ["1", "2"]
    assert len(script.rows("pick_events.csv")) == 4


def test_a_restarted_recorder_leaves_the_first_ones_files(tmp_path):
    script = Script(tmp_path)
    script.fate("a", "sorted")
    Recorder(script.config, tmp_path, "plant").close(0.0)
    assert open_run(tmp_path).summary["sorted"] == len(script.rows()) == 1
    assert open_run(tmp_path / "restarted").summary["sorted"] == 0
