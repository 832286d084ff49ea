"""Films the physics twin: the URDF's cell and the lumps, through ffmpeg into a file."""

import os
import shutil
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.urdf import robot_description
from gangue_sorting.model.values import StreamLump
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.physics.engine import FINGERS
from gangue_sorting.sim.physics.errors import cannot_render
from gangue_sorting.sim.physics.shapes import Box, link_boxes, lump_xml, numbers, yaw_quaternion
from gangue_sorting.sim.physics.twin import Twin
from gangue_sorting.sim.world import World

WIDTH, HEIGHT, FRAME_RATE = 960, 480, 25
LOOK_AHEAD = 10.0  # m of belt whose lumps are put in the picture's model before they arrive
HIDDEN = 5  # a geom group that is not drawn
COAL, GANGUE, BELT = "0.07 0.07 0.08 1", "0.8 0.72 0.6 1", "0.33 0.35 0.38 1"
# Each of an arm's links, and how many of x, y, z and yaw move it.
LINKS = {"bridge": 1, "carriage": 2, "ram": 3, "tool": 4}
FORMATS = {
    ".mp4": ["-pix_fmt", "yuv420p"],
    ".webm": ["-pix_fmt", "yuv420p"],
    ".gif": ["-vf", "split[a][b];[a]palettegen=stats_mode=single[p];[b][p]paletteuse=new=1"],
}


class Video:
    """Making one raises InputError unless this computer can render and write the file."""

    def __init__(self, config: Config, path: Path, rock_seed: int | None) -> None:
        self._config, self._path, self._rock_seed = config, path, rock_seed
        if path.suffix.lower() not in FORMATS:
            raise InputError(f"--video {path}: the name must end in {' or '.join(FORMATS)}")
        if os.path.lexists(path):
            raise InputError(f"--video {path}: it exists; name a new file")
        if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
            raise InputError(f"--video {path}: {path.parent} is not a folder that can be written")
        if not shutil.which("ffmpeg"):
            raise InputError("--video needs ffmpeg. On Debian or Ubuntu: apt-get install ffmpeg")
        self._links = link_boxes(robot_description(config))
        self._frames, self._renderer = 0, self._open_renderer([])
        self._encoder: subprocess.Popen[bytes] | None = None

    def film(self, twin: Twin, world: World, time: float) -> None:
        """Adds a frame if one is due."""
        if time < self._frames / FRAME_RATE - 1e-6:
            return
        self._frames += 1
        bodies = twin.lumps()
        if any(body.lump.id not in self._numbers for body in bodies):
            self._renderer.close()
            due = [lump for lump, _ in world.lumps_due(LOOK_AHEAD)]
            self._renderer = self._open_renderer([body.lump for body in bodies] + due)
        model, data, shift = self._model, self._data, np.array([world.belt.travel, 0, 0])
        places = []
        for x, y, z, yaw, *strokes in twin.engine.tools.tolist():
            tool = np.array([x, y, z]) + shift
            for axes in LINKS.values():
                places.append((tool * (np.arange(3) < axes), yaw * (axes == 4)))
            for stroke, (_, side) in zip(strokes, FINGERS, strict=True):
                places.append(
                    (tool + side * stroke * np.array([np.sin(yaw), -np.cos(yaw), 0]), yaw)
                )
        for index, (position, yaw) in enumerate(places):
            data.mocap_pos[index], data.mocap_quat[index] = position, yaw_quaternion(yaw)
        first_geom = model.ngeom - len(self._numbers)
        model.geom_group[first_geom:] = HIDDEN
        for body in bodies:
            number = self._numbers[body.lump.id]
            model.geom_group[first_geom + number] = 0
            data.mocap_pos[len(places) + number] = body.pose[:3] + shift
            data.mocap_quat[len(places) + number] = body.pose[3:]
        mujoco.mj_kinematics(model, data)
        mujoco.mj_camlight(model, data)
        self._renderer.update_scene(data, self._camera())
        self._write(self._renderer.render().tobytes())

    def close(self) -> None:
        self._renderer.close()
        if self._encoder is None:
            return
        with self._complaints as complaints:
            self._encoder.communicate()
            complaints.seek(0)
            cause = complaints.read().decode(errors="replace").strip().splitlines()
        if self._encoder.returncode:
            raise InputError(f"--video {self._path}: ffmpeg failed: {' '.join(cause[-2:])}")

    def _write(self, picture: bytes) -> None:
        if self._encoder is None:
            source = f"-f rawvideo -pix_fmt rgb24 -s {WIDTH}x{HEIGHT} -r {FRAME_RATE} -i -"
            output = *FORMATS[self._path.suffix.lower()], f"file:{self._path}"
            self._complaints = tempfile.TemporaryFile()  # noqa: SIM115
            self._encoder = subprocess.Popen(
                ["ffmpeg", "-n", "-loglevel", "error", *source.split(), *output],
                stdin=subprocess.PIPE,
                stderr=self._complaints,
                start_new_session=True,  # so that Ctrl-C leaves it to finish the file
            )
        with suppress(BrokenPipeError):  # `close` gives the cause
            assert self._encoder.stdin
            self._encoder.stdin.write(picture)

    def _camera(self) -> Any:
        rail, camera = self._config.rail, mujoco.MjvCamera()
        camera.lookat = (rail.x_min + rail.x_max) / 2, self._config.belt.width / 2, 0.25
        camera.distance, camera.azimuth, camera.elevation = rail.x_max - rail.x_min, 70, -17
        return camera

    def _open_renderer(self, lumps: list[StreamLump]) -> Any:
        self._numbers = {lump.id: number for number, lump in enumerate(lumps)}
        self._model = mujoco.MjModel.from_xml_string(self._xml(lumps))
        self._data = mujoco.MjData(self._model)
        try:
            return mujoco.Renderer(self._model, HEIGHT, WIDTH)
        except Exception as error:  # each OpenGL back end fails in its own way
            raise cannot_render(error) from None

    def _xml(self, lumps: list[StreamLump]) -> str:
        links = self._links | {"belt": [box._replace(rgba=BELT) for box in self._links["belt"]]}
        parts = [_geoms(boxes) for name, boxes in links.items() if not name.startswith("arm_")]
        fingers, assets = [name for name, _ in FINGERS], ""
        for arm in range(1, self._config.arms.count + 1):
            moving = [[b for b in links[f"arm_{arm}_{n}"] if b.name not in fingers] for n in LINKS]
            moving += [[b for b in links[f"arm_{arm}_tool"] if b.name == n] for n in fingers]
            parts += [f'<body mocap="true">{_geoms(boxes)}</body>' for boxes in moving]
        for number, lump in enumerate(lumps):
            asset, shape = lump_xml(lump, f"lump_{number}", self._rock_seed)
            assets += asset
            colour = COAL if lump.coal else GANGUE
            parts.append(f'<body mocap="true"><geom {shape} rgba="{colour}"/></body>')
        return f"""<mujoco>
          <default><geom type="box" contype="0" conaffinity="0"/></default>
          <visual>
            <global offwidth="{WIDTH}" offheight="{HEIGHT}" fovy="32"/>
            <quality offsamples="4"/><headlight ambient="0.4 0.4 0.4" specular="0 0 0"/>
          </visual>
          <asset>
            <texture type="skybox" builtin="flat" rgb1="1 1 1" rgb2="1 1 1" width="8" height="48"/>
            {assets}
          </asset>
          <worldbody>
            <light directional="true" dir="-0.4 0.3 -1" diffuse=".45 .45 .45" castshadow="false"/>
            {"".join(parts)}
          </worldbody>
        </mujoco>"""


def _geoms(boxes: list[Box]) -> str:
    return "".join(
        f'<geom pos="{numbers(box.centre)}" size="{numbers(box.half_size)}" rgba="{box.rgba}"/>'
        for box in boxes
    )
