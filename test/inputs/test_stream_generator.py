import itertools
import math
from pathlib import Path

import pytest

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import load_config
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.cli.main import main
from gangue_sorting.inputs.stream_generator import generate_stream
from gangue_sorting.inputs.streams import read_stream
from gangue_sorting.schema.config import Config


@pytest.mark.parametrize(("kind", "least", "most"), [("lab", 0.12, 0.2), ("mine", 0.05, 0.3)])
def test_a_stream_has_the_content_and_sizes_asked_for(kind, least, most):
    lumps = generate_stream(Config(), kind, 10, 3000, seed=1)
    assert sum(lump.mass for lump in lumps) == pytest.approx(0.1 * 200 / 3.6 * 3000, rel=0.06)
    assert all(least <= lump.size <= most for lump in lumps)
    assert all(abs(lump.y - 0.4) + lump.size / 2 <= 0.4001 for lump in lumps)
    in_surges = sum(lump.time % 20 < 10 for lump in lumps) / len(lumps)
    assert in_surges == pytest.approx(0.5 + 0.8 / math.pi * (kind == "mine"), abs=0.03)


def test_lumps_do_not_overlap_on_a_slow_belt():
    lumps = generate_stream(load_config(overrides={"belt": {"speed": 0.3}}), "mine", 20, 100, 2)
    for a, b in itertools.combinations(lumps, 2):
        assert math.hypot(0.3 * (a.time - b.time), a.y - b.y) >= (a.size + b.size) / 2


def test_a_seed_gives_one_stream_at_any_usual_speed():
    fast = load_config(overrides={"belt": {"speed": 1.1}})
    stream = generate_stream(Config(), "lab", 20, 60, 3)
    assert stream == generate_stream(fast, "lab", 20, 60, 3)
    assert stream != generate_stream(fast, "lab", 20, 60, 4)


@pytest.mark.parametrize(
    ("belt", "seconds", "cause"),
    [({"width": 0.25}, 10, "too narrow"), ({"feed_rate": 9000}, 10, "fit"), ({}, 1e9, "limit")],
)
def test_an_impossible_feed_is_refused(belt, seconds, cause):
    with pytest.raises(InputError, match=cause):
        generate_stream(load_config(overrides={"belt": belt}), "mine", 20, seconds, 0)


def test_the_command_writes_the_same_stream_and_overwrites_nothing(tmp_path):
    out = tmp_path / "stream.csv"
    command = ["study", "stream", "--kind", "lab", "--content", "5", "--out", str(out)]
    assert main(command) == 0
    assert main([*command, "--seed", "1"]) == 2
    assert read_stream(out, Config()) == generate_stream(Config(), "lab", 5, 120, 0)


def test_blocks_that_are_not_the_feed_asked_for_are_named_as_they_are(tmp_path, capsys):
    out, solid = tmp_path / "stream.csv", str(share_dir() / "config/solid.yaml")
    feed = ["--feed-rate", "300", "--content", "12", "--seconds", "60"]
    assert main(["study", "stream", "--config", solid, *feed, "--out", str(out)]) == 0
    blocks = read_stream(out, load_config([Path(solid)]))
    coal = 3.6 * sum(block.mass for block in blocks if block.coal) / 60
    cover = 100 * sum(block.size * block.width for block in blocks) / (0.8 * 0.7 * 60)
    printed = capsys.readouterr()
    assert f"{coal:.1f} t/h of coal" in printed.out and f"cover {cover:.1f}%" in printed.out
    assert "was to be 300 t/h with 12% gangue" in printed.err
