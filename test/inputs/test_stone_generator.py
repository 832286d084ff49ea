import re

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import load_config
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.cli.main import main
from gangue_sorting.inputs.stone_generator import StoneFeed, generate_stones
from gangue_sorting.inputs.stone_shapes import make_shape
from gangue_sorting.inputs.stone_stream import stone_lumps
from gangue_sorting.inputs.streams import read_stream

CONFIG = share_dir() / "config"


def cell(feed_rate, speed=0.3, **sections):
    belt = {"feed_rate": feed_rate, "speed": speed}
    return load_config([CONFIG / "mine.yaml"], {"belt": belt, **sections})


def laid(config, feed, seconds, seed=0):
    return stone_lumps(generate_stones(config, feed, seconds, seed), config.belt.speed)


def on_belt(lump, speed=0.3):
    return np.reshape(lump.corners, (-1, 3)) + np.array([-speed * lump.time, lump.y, 0])


def least_box(corners, rng):
    """Its sides, longest first, by a random search that narrows."""
    best = Rotation.identity()
    for spread, count in ((2, 3000), *((0.1 * 0.6**step, 200) for step in range(8))):
        turns = Rotation.from_rotvec(rng.normal(0, spread, (count, 3))) * best
        sides = np.ptp(turns.as_matrix() @ corners.T, axis=2)
        best = turns[int(sides.prod(axis=1).argmin())]
    return np.sort(np.ptp(best.apply(corners), axis=0))[::-1]


def test_shapes_have_the_proportions_of_scanned_stones():
    rng = np.random.default_rng(0)
    rows = []
    for shape in (make_shape(rng) for _ in range(100)):
        length, width, thickness = sides = least_box(shape.corners, rng)
        hull = ConvexHull(shape.corners).volume
        fill = shape.volume / sides.prod()
        rows.append((width / length, thickness / width, fill, shape.volume / hull, width))
    assert np.mean(rows, axis=0)[:2] == pytest.approx([0.71, 0.60], abs=0.04)
    assert np.mean(rows, axis=0)[2:] == pytest.approx([0.46, 0.88, 1.0], abs=0.02)
    assert np.std(rows, axis=0)[:4] == pytest.approx([0.17, 0.16, 0.05, 0.04], rel=0.25)


@pytest.mark.parametrize(
    ("rate", "content", "speed"), [(66, 30, 0.3), (150, 5, 1.1), (20, 100, 0.7)]
)
def test_a_feed_is_true_to_its_tonnage_content_and_cell(rate, content, speed):
    lumps = laid(cell(rate, speed), StoneFeed(content, (0.1, 0.3)), 60)
    tonnes = sum(lump.mass for lump in lumps) / 1000
    gangue = sum(lump.mass for lump in lumps if not lump.coal) / 1000
    assert (60 * tonnes, 100 * gangue / tonnes) == pytest.approx((rate, content), rel=0.01)
    for lump in lumps:
        corners = on_belt(lump, speed)
        assert 0 < lump.time < 60.5
        assert corners[:, 1].min() > 0 and corners[:, 1].max() < 1.2 and corners[:, 2].max() < 0.3
        density = lump.mass / ConvexHull(corners).volume / (1400 if lump.coal else 2500)
        assert 0.76 <= density <= 1


def depth_of_overlap(first, second):
    """The radius of the largest ball in both hulls; negative if they are apart."""
    planes = np.vstack([ConvexHull(first).equations, ConvexHull(second).equations])
    rows = np.column_stack([planes[:, :3], np.ones(len(planes))])
    return -linprog([0, 0, 0, -1], rows, -planes[:, 3], bounds=(None, None)).fun


@pytest.fixture(scope="module")
def heap():
    return [on_belt(lump) for lump in laid(cell(70), StoneFeed(30, (0.1, 0.3), stacked=15), 12)]


def test_stones_touch_and_lie_on_others_but_none_enters_another(heap):
    bearing = [np.sum(corners[:, 2] < 5e-4) for corners in heap]
    assert sum(count < 3 for count in bearing) == round(0.15 * len(heap))
    assert min(corners[:, 2].min() for corners in heap) > -1e-6
    assert max(corners[:, 2].max() for corners in heap) < 0.3
    depths = [
        depth_of_overlap(first, second)
        for index, first in enumerate(heap)
        for second in heap[:index]
        if (np.minimum(first.max(0), second.max(0)) > np.maximum(first.min(0), second.min(0))).all()
    ]
    assert max(depths) < 1e-5
    assert sum(depth > -1e-3 for depth in depths) >= round(0.15 * len(heap))


def test_stones_stay_put_under_gravity(heap):
    mujoco = pytest.importorskip("mujoco")
    centres = [corners.mean(axis=0) for corners in heap]
    meshes = bodies = ""
    for index, (corners, centre) in enumerate(zip(heap, centres, strict=True)):
        vertices, place = (" ".join(map(str, v.ravel())) for v in (corners - centre, centre))
        meshes += f'<mesh name="{index}" vertex="{vertices}"/>'
        bodies += f'<body pos="{place}"><freejoint/><geom type="mesh" mesh="{index}"/></body>'
    model = mujoco.MjModel.from_xml_string(
        '<mujoco><option timestep="0.001" cone="elliptic" impratio="20"/>'
        '<default><geom friction="0.6" solref="0.004 1" solimp="0.98 0.995 0.001"/></default>'
        f'<asset>{meshes}</asset><worldbody><geom type="plane" size="0 0 1"/>{bodies}</worldbody>'
        "</mujoco>"
    )
    data = mujoco.MjData(model)
    mujoco.mj_step(model, data, 600)
    assert np.abs(data.xpos[1:] - centres).max() < 0.002


def test_a_seed_gives_one_stream():
    streams = [laid(cell(30), StoneFeed(30), 10, seed) for seed in (0, 0, 1)]
    assert streams[0] == streams[1] != streams[2]


def test_a_feed_that_does_not_fit_is_refused_with_two_that_do():
    feed = StoneFeed(12, (0.08, 0.3))
    with pytest.raises(InputError, match="does not fit") as refusal:
        laid(cell(300), feed, 30)
    rate, speed = re.search(r"fits is (\S+) t/h.* at (\S+) m/s", str(refusal.value)).groups()
    for config in (cell(float(rate)), cell(300, float(speed))):
        mass = sum(lump.mass for lump in laid(config, feed, 30))
        assert 3.6 * mass / 30 == pytest.approx(config.belt.feed_rate, rel=0.01)


@pytest.mark.parametrize(
    ("feed", "seconds", "cause"),
    [
        (StoneFeed(30, (100, 300)), 60, "in metres"),
        (StoneFeed(30, (0.3, 0.1)), 60, "the least size, then"),
        (StoneFeed(30, (0.55, 0.55)), 60, "too large for this cell"),
        (StoneFeed(30, stacked=60), 60, "at most 20%"),
        (StoneFeed(30), 1, "too short"),
        (StoneFeed(30), 1e9, "limit"),
    ],
)
def test_an_impossible_feed_is_refused(feed, seconds, cause):
    with pytest.raises(InputError, match=cause):
        laid(cell(20, gripper={"clear_height": 0.15}), feed, seconds)


def test_the_command_writes_the_same_stones_and_overwrites_nothing(tmp_path, capsys):
    out = tmp_path / "=stones.csv"
    command = ["study", "stream", "--config", str(CONFIG / "mine.yaml"), "--kind", "stones"]
    command += ["--feed-rate", "90", "--content", "30", "--seconds", "30", "--out", str(out)]
    assert main(command) == 0
    printed = capsys.readouterr()
    rates = map(float, re.findall(r"(\S+) t/h of", printed.out))
    assert list(rates) == pytest.approx([27, 63], rel=0.01) and not printed.err
    made, read = laid(cell(90, 0.7), StoneFeed(30), 30), read_stream(out, cell(90, 0.7))
    assert len(list((tmp_path / "=stones-meshes").iterdir())) <= 48 < len(read) == len(made)
    by_id = {lump.id: lump for lump in made}
    for lump in read:
        corners = on_belt(lump, 0.7), on_belt(by_id[lump.id], 0.7)
        assert np.sort(corners[0], axis=0) == pytest.approx(np.sort(corners[1], axis=0), abs=2e-4)
    out.unlink()
    assert main([*command, "--seed", "1"]) == 2  # another stream may still name the meshes
    assert not out.exists()


def test_the_demos_stream_has_the_feed_rate_of_its_config():
    config = load_config([CONFIG / "solid.yaml", CONFIG / "streams/stones-short.yaml"])
    lumps = read_stream(CONFIG / "streams/stones-short.csv", config)
    assert all(lump.corners for lump in lumps)
    mass = sum(lump.mass for lump in lumps)
    assert 3.6 * mass / 60 == pytest.approx(config.belt.feed_rate, rel=0.01)


def test_contacts_that_lie_nearly_in_one_plane_do_not_stop_the_stacking():
    stones = generate_stones(cell(66), StoneFeed(30, (0.1, 0.3), stacked=10), 150, seed=0)
    assert sum(np.sum(stone.corners[:, 2] < 5e-4) < 3 for stone in stones) == round(
        len(stones) / 10
    )
