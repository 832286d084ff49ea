"""The twin as a picture: the URDF's cell on a floor, with its lumps and a caption."""

import zlib
from typing import Any

import mujoco
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from gangue_sorting.cell.urdf import robot_description
from gangue_sorting.model.bodies import GRAVITY
from gangue_sorting.model.release import CHUTE_DEPTH
from gangue_sorting.model.values import StreamLump
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.physics.engine import FINGERS, Body
from gangue_sorting.sim.physics.errors import cannot_render
from gangue_sorting.sim.physics.shapes import Box, link_boxes, lump_xml, numbers, yaw_quaternion
from gangue_sorting.sim.physics.twin import Twin
from gangue_sorting.sim.solids import UP
from gangue_sorting.sim.world import World

WIDTH, HEIGHT, CAPTION_HEIGHT = 960, 540, 36
LOOK_AHEAD = 5.0  # m of belt whose lumps are put in the picture's model before they arrive
HIDDEN = 5  # a geom group that is not drawn
COAL, GANGUE, BELT = (0.1, 0.1, 0.11), (0.85, 0.74, 0.58), "0.36 0.39 0.42 1"
TRAMP = 0.8, 0.2, 0.75
HAZE = "0.87 0.89 0.92"
# Each of an arm's links, and how many of x, y, z and yaw move it.
LINKS = {"bridge": 1, "carriage": 2, "ram": 3, "tool": 4}


class Picture:
    """Making one raises InputError unless this computer can render."""

    def __init__(self, config: Config) -> None:
        self._links, self._arms = link_boxes(robot_description(config)), config.arms.count
        boxes = self._links["truss"]
        self._low = np.min([box.centre - box.half_size for box in boxes], axis=0)
        self._high = np.max([box.centre + box.half_size for box in boxes], axis=0)
        self._renderer = self._open_renderer([])
        belt = self._links["belt"][0]
        self._belt_end = belt.centre[0] + belt.half_size[0]
        self._bodies: dict[str, Body] = {}
        figure = Figure((WIDTH / 100, CAPTION_HEIGHT / 100), 100, facecolor="#20262e")
        self._canvas: Any = FigureCanvasAgg(figure)
        self._captions = [
            figure.text(x, 0.47, "", color="white", size=13, ha=side, va="center")
            for x, side in ((0.015, "left"), (0.985, "right"))
        ]

    def draw(self, twin: Twin, world: World, time: float) -> NDArray[np.uint8]:
        """Rows of red, green and blue."""
        shift = np.array([world.belt.travel, 0, 0])
        # The twin forgets a lump that has passed the rail, but it rides on to the belt's end.
        self._bodies = {
            name: body
            for name, body in self._bodies.items()
            if body.pose[2] > -CHUTE_DEPTH / 2 and body.pose[0] + shift[0] < self._belt_end
        } | {body.lump.id: body for body in twin.lumps()}
        lumps = [(b.lump, b.pose[:3] + shift, b.pose[3:]) for b in self._bodies.values()]
        for left, body in twin.falling:
            flight = time - left
            place = body.pose[:3] + flight * (body.velocity[:3] - flight * GRAVITY / 2 * UP)
            lumps.append((body.lump, place + shift, body.pose[3:]))
        if any(lump.id not in self._numbers for lump, _, _ in lumps):
            self._renderer.close()
            due = [lump for lump, _ in world.lumps_due(LOOK_AHEAD)]
            self._renderer = self._open_renderer([lump for lump, _, _ in lumps] + due)
        model, data, places = self._model, self._data, []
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
        for lump, position, quaternion in lumps:
            number = self._numbers[lump.id]
            model.geom_group[first_geom + number] = 0
            data.mocap_pos[len(places) + number] = position
            data.mocap_quat[len(places) + number] = quaternion
        mujoco.mj_kinematics(model, data)
        mujoco.mj_camlight(model, data)
        self._renderer.update_scene(data, self._camera())
        return np.vstack((self._renderer.render(), self._caption(twin, time)))

    def close(self) -> None:
        self._renderer.close()

    def _caption(self, twin: Twin, time: float) -> NDArray[np.uint8]:
        self._captions[0].set_text(f"Simulated time {time:.1f} s")
        self._captions[1].set_text(f"Gangue sorted: {twin.sorted} ({twin.sorted_mass:.0f} kg)")
        self._canvas.draw()
        return np.asarray(self._canvas.buffer_rgba(), np.uint8)[..., :3]

    def _camera(self) -> Any:
        camera, (length, width, _) = mujoco.MjvCamera(), self._high - self._low
        camera.lookat = (self._low + self._high) / 2 + (-0.05 * length, 0, -0.12)
        camera.distance, camera.azimuth, camera.elevation = 0.9 * length + width, 64, -22
        return camera

    def _open_renderer(self, lumps: list[StreamLump]) -> Any:
        self._numbers = {lump.id: number for number, lump in enumerate(lumps)}
        self._model = mujoco.MjModel.from_xml_string(self._xml(lumps))
        self._data = mujoco.MjData(self._model)
        try:
            return mujoco.Renderer(self._model, HEIGHT - CAPTION_HEIGHT, WIDTH)
        except Exception as error:  # each OpenGL back end fails in its own way
            raise cannot_render(error) from None

    def _xml(self, lumps: list[StreamLump]) -> str:
        links = self._links | {"belt": [box._replace(rgba=BELT) for box in self._links["belt"]]}
        parts = [_geoms(boxes) for name, boxes in links.items() if not name.startswith("arm_")]
        fingers, assets = [name for name, _ in FINGERS], ""
        for arm in range(1, self._arms + 1):
            moving = [[b for b in links[f"arm_{arm}_{n}"] if b.name not in fingers] for n in LINKS]
            moving += [[b for b in links[f"arm_{arm}_tool"] if b.name == n] for n in fingers]
            parts += [f'<body mocap="true">{_geoms(boxes)}</body>' for boxes in moving]
        for number, lump in enumerate(lumps):
            asset, shape = lump_xml(lump, f"lump_{number}")
            assets += asset
            shade = 0.85 + 0.25 * zlib.crc32(lump.id.encode()) / 2**32
            colour = numbers(
                shade * np.array(TRAMP if lump.tramp else COAL if lump.coal else GANGUE)
            )
            parts.append(f'<body mocap="true"><geom {shape} rgba="{colour} 1"/></body>')
        middle, length = (self._low + self._high) / 2, self._high[0] - self._low[0]
        return f"""<mujoco>
          <default><geom type="box" contype="0" conaffinity="0"/></default>
          <statistic center="{numbers(middle)}" extent="{length}"/>
          <visual>
            <global offwidth="{WIDTH}" offheight="{HEIGHT}" fovy="30"/>
            <quality offsamples="4" shadowsize="2048"/><map shadowclip="1.1" znear="0.1"/>
            <headlight ambient="0.38 0.38 0.38" diffuse="0.3 0.3 0.3" specular="0 0 0"/>
          </visual>
          <asset>
            <texture type="skybox" builtin="flat" rgb1="{HAZE}" rgb2="{HAZE}" width="8"/>
            {assets}
          </asset>
          <worldbody>
            <light directional="true" pos="{numbers(middle + np.array([-1.4, -1.6, 4.0]))}"
                   dir="0.35 0.4 -1" diffuse="0.5 0.49 0.46" specular="0.1 0.1 0.1"/>
            <geom type="plane" size="40 40 40" pos="0 0 {self._low[2]}" rgba="0.84 0.87 0.93 1"/>
            {"".join(parts)}
          </worldbody>
        </mujoco>"""


def _geoms(boxes: list[Box]) -> str:
    return "".join(f'<geom {box.xml} rgba="{box.rgba}"/>' for box in boxes)
