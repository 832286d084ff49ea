from dataclasses import replace

import numpy as np
import pytest
from sim.bench_run import block, solid_config
from sim.shapes import pebble

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import load_config
from gangue_sorting.cli.main import main
from gangue_sorting.inputs.streams import read_stream, sample_stream, write_stream
from gangue_sorting.runs.reader import open_run

CONFIG = solid_config()
# A wedge of 2 by 1 by 1, with a vertex inside it.
WEDGE = "# wedge\nv 0 0 0\nv 2 0 0\nv 0 1 0\nv 2 1 0\nv 0 0 1\nv 2 0 1\nv 1 .2 .2\nf 1 2 3\n"
# A tenth of that size, and turned a quarter: it lies from x = -1.45 to -1.35, and y = 0.3 to 0.5.
ROW = {
    "time_s": 2, "y_m": 0.4, "size_m": 0.2, "mass_kg": 2.5, "angle_rad": 1.5708, "width_m": 0.1,
    "height_m": 0.1, "mesh": "wedge.obj", "scale": 0.1, "pose_x_m": -1.35, "pose_y_m": 0.3,
    "pose_z_m": 0, "pose_qw": 0.70711, "pose_qx": 0, "pose_qy": 0, "pose_qz": 0.70711,
}  # fmt: skip


def read(tmp_path, obj=WEDGE, config=CONFIG, **changes):
    row = {key: value for key, value in (ROW | changes).items() if value is not None}
    (tmp_path / "wedge.obj").write_text(obj)
    (path := tmp_path / "s.csv").write_text(f"{','.join(row)}\n{','.join(map(str, row.values()))}")
    return read_stream(path, config)[0]


@pytest.mark.parametrize("speed", [0.7, 1.1])
def test_a_mesh_is_scaled_turned_and_laid_about_the_centre_of_its_box(tmp_path, speed):
    stone = read(tmp_path, config=solid_config(belt={"speed": speed}))
    wanted = [(x, y, z) for x, z in ((-0.05, 0), (0.05, 0), (0.05, 0.1)) for y in (-0.1, 0.1)]
    corners = sorted(np.reshape(stone.corners, (-1, 3)).round(4).tolist())
    assert np.array(corners) == pytest.approx(np.array(sorted(wanted)))
    assert len(stone.outline) == 8


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"mesh": "other.obj"}, r"other\.obj: no such file"),
        ({"mesh": "."}, "cannot be read"),
        ({"obj": "solid stl\n"}, "0 vertices"),
        ({"obj": WEDGE + "v 1 2\n"}, r"wedge\.obj, line 10: a vertex needs three numbers"),
        ({"obj": WEDGE + "v 1 2 nan\n"}, "a vertex needs three numbers"),
        ({"obj": WEDGE.replace(" 1\n", " 0\n").replace(".2\n", "0\n")}, "the mesh is flat"),
        ({"scale": 100}, "200 m long; check its scale"),
        ({"scale": 1e-4}, "only 0.0001 m thick"),
        ({"scale": 0.15}, "but the mesh, scaled and posed, gives"),
        ({"scale": -1}, "scale is -1, but must be above 0"),
        ({"pose_qw": ""}, "pose_qw is blank"),
        ({"pose_qw": 0, "pose_qz": 0}, "unit quaternion"),
        ({"pose_z_m": -0.05}, "0.050 m into the belt"),
        ({"pose_y_m": 0.5}, "y_m is 0.4, but"),
        ({"pose_qx": None}, "no column pose_qx"),
        ({"outline_m": "0 0 0.1 0"}, "three or more corners"),
        ({"outline_m": "0 0 0.1 0 0.2 0"}, "lie on one line"),
        ({"outline_m": "0 0 100 0 0 100"}, "far outside the lump"),
    ],
)
def test_a_bad_shape_is_refused_with_its_place_and_cause(tmp_path, change, cause):
    with pytest.raises(InputError, match=r"s\.csv, line.*" + cause):
        read(tmp_path, **change)


def test_meshes_are_passed_over_without_a_pose_or_in_a_cell_of_points(tmp_path):
    no_pose = {key: None for key in ROW if key.startswith("pose")}
    assert read(tmp_path, mesh=50, scale="east", **no_pose).corners == ()
    assert read(tmp_path, config=load_config(), mesh="other.obj").corners == ()


def test_stones_outlines_and_blocks_are_read_as_they_were_written(tmp_path):
    triangle = replace(block(2.0), outline=(-0.08, -0.06, 0.08, -0.06, 0.0, 0.06))
    lumps = [pebble(time=1.0), triangle, block(3.0)]
    write_stream(path := tmp_path / "s.csv", lumps, belt_speed=0.3)
    again = read_stream(path, CONFIG)
    for written, found in zip(lumps, again, strict=True):
        assert found.corners == pytest.approx(written.corners, abs=1e-5)
        assert found.outline == pytest.approx(written.outline, abs=1e-5)
    assert ",s-meshes/1.obj,1,-0.30000,0.40000,0.05000,1,0,0,0" in path.read_text()


def test_a_run_folder_opens_with_outlines_and_without(tmp_path):
    write_stream(stream := tmp_path / "s.csv", [pebble(time=0.5, coal=True), block(1.0)])
    cell = sample_stream(CONFIG).parents[1] / "solid.yaml"
    options = ["--config", cell, "--stream", stream, "--out", tmp_path / "run"]
    assert main(["simulate", *map(str, options)]) == 0
    tracked = tmp_path / "run/stream.csv"
    (coal,) = open_run(tmp_path / "run").coal()
    assert coal.outline == read_stream(tracked, CONFIG)[0].outline
    lines = tracked.read_text().splitlines()
    tracked.write_text("".join(line.rpartition(",")[0] + "\n" for line in lines))
    assert open_run(tmp_path / "run").coal() == [replace(coal, outline=())]
