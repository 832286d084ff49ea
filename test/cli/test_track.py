import random
from pathlib import Path

import pytest

from gangue_sorting.cli.main import main
from gangue_sorting.inputs.streams import read_stream
from gangue_sorting.schema.config import Config

SAMPLE = Path(__file__).parents[2] / "examples" / "detections.csv"


@pytest.fixture
def track(tmp_path):
    def run(rows, *options, header="time_s,x_m,y_m"):
        file, out = tmp_path / "detections.csv", tmp_path / "stream.csv"
        file.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
        assert main(["track", str(file), "--out", str(out), *options]) == 0
        return read_stream(out, Config())

    return run


def sightings(lumps, travel=lambda time: 0.7 * time, seconds=4):
    rng = random.Random(0)
    return [
        (k / 30, rng.gauss(x, 0.003), rng.gauss(y, 0.003))
        for k in range(30 * seconds)
        for time, y in lumps
        if 0 <= (x := travel(k / 30) - travel(time)) <= 0.5
    ]


def test_the_sample_gives_its_two_lumps_of_gangue(tmp_path, capsys):
    out = tmp_path / "new" / "stream.csv"
    assert main(["track", str(SAMPLE), "--out", str(out)]) == 0
    found = [
        value for lump in read_stream(out, Config()) for value in (lump.time, lump.y, lump.size)
    ]
    assert found == pytest.approx([0.1, 0.25, 0.16, 0.9, 0.5, 0.14], abs=0.003)
    assert "'coal'" in capsys.readouterr().out


def test_two_hundred_objects_in_view_each_become_one_lump(track):
    lumps = [(0.5 + row / 18, 0.025 + 0.05 * lane) for row in range(30) for lane in range(16)]
    found = track(sightings(lumps))
    assert len(found) == len(lumps)
    assert len({(round(18 * lump.time), round(lump.y / 0.05 - 0.5)) for lump in found}) == len(
        lumps
    )


def test_a_wrong_belt_speed_is_pointed_out(track, capsys):
    rows = sightings([(0.5, 0.2), (1.5, 0.5)], lambda time: 1.0 * time)
    track(rows)
    assert "not 0.7; give --belt-speed" in capsys.readouterr().err
    assert [x.time for x in track(rows, "--belt-speed", "1")] == pytest.approx(
        [0.5, 1.5], abs=0.003
    )
    assert not capsys.readouterr().err


def test_a_belt_profile_places_lumps_on_a_changing_belt(track, tmp_path):
    (profile := tmp_path / "belt.csv").write_text("time_s,speed_m_s\n0,0.3\n4,1.1\n")
    rows = sightings([(0.5, 0.2), (2.5, 0.5)], lambda time: 0.3 * time + 0.1 * time**2)
    found = track(rows, "--belt-profile", str(profile))
    assert [lump.time for lump in found] == pytest.approx([0.5, 2.5], abs=0.005)


def test_times_since_1970_count_from_the_first_frame_and_bad_rows_are_counted(track, capsys):
    rows = [(1.8e9 + time, x, y) for time, x, y in sightings([(-0.2, 0.2), (2, 0.5)])]
    found = track([*rows, (1.8e9 + 1, "nan", 0.3), ("", 0.1, 0.3), (1.8e9 + 1, 0.2, 3)])
    assert [lump.time for lump in found] == pytest.approx([-0.2, 2], abs=0.003)
    assert "Skipped 2: not a number\nSkipped 1: off the belt" in capsys.readouterr().out


def test_a_recording_of_the_second_day_keeps_the_profiles_clock(track, tmp_path):
    (profile := tmp_path / "belt.csv").write_text(
        "time_s,speed_m_s\n0,0\n100,0\n102,0.7\n9.1e4,0.7"
    )
    rows = [(90000 + time, x, y) for time, x, y in sightings([(0.0, 0.2), (2, 0.5)])]
    found = track(rows, "--belt-profile", str(profile))
    assert [lump.time for lump in found] == pytest.approx([0, 2], abs=0.003)


def test_a_header_alone_gives_an_empty_stream(track):
    assert track([]) == []


def test_the_input_is_never_overwritten(tmp_path, capsys):
    (file := tmp_path / "d.csv").write_bytes(SAMPLE.read_bytes())
    assert main(["track", str(file), "--out", str(file)]) == 2
    assert "also an input" in capsys.readouterr().err
    assert file.read_bytes() == SAMPLE.read_bytes()
