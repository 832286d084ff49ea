"""The simulated camera and detector."""

import cmath
import heapq
import math
import random
import zlib
from dataclasses import replace

import numpy as np

from gangue_sorting.model.bodies import COAL_DENSITY
from gangue_sorting.model.detections import Detection, Frame, Surface
from gangue_sorting.model.geometry import wrap_angle
from gangue_sorting.model.profile import Floats
from gangue_sorting.model.truth import CORNER_UNIT, FROZEN_CAMERA, Scene
from gangue_sorting.model.values import Outline, StreamLump
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.devices.depth import DepthCamera
from gangue_sorting.sim.solids import Solid, as_block, true_outline, yaw_matrix
from gangue_sorting.sim.world import World

SIZE_NOISE, MASS_NOISE = 0.02, 0.03  # relative, each frame
ANGLE_NOISE = 0.02  # rad, each frame
LEAST_SIDE = 0.002  # m
COAL_SIZES = (0.05, 0.2)  # m
COAL_SHADES, GANGUE_SHADES = (0.08, 0.14), (0.62, 0.8)  # of white
BELT_SHADE = 1 / 3  # also of coal that the detector misses, which then shows only in the depth
SURFACE_RATE, SURFACE_LOOKS = 10.0, 4  # Hz; more often if a piece of belt would get fewer looks
LONGEST_LOOK_BACK = 0.1  # s; frames due earlier than this, in a stall of the host, are lost


class FakeCamera:
    """Exposes at the frame rate, and delivers each frame after the latency."""

    def __init__(self, config: Config, world: World, seed: int = 0) -> None:
        self._camera, self._flaws, self._world = config.camera, config.mock.camera, world
        self._width, self._solid, self._seed = config.belt.width, config.solid, seed
        self._shape_factor = config.detector.shape_factor
        self._gangue_label = config.detector.gangue_labels[0]
        self._rng = random.Random(f"camera {seed}")
        self._first_exposure = world.time
        self._exposures = 0
        self._in_transit: list[tuple[float, int, Frame | Scene]] = []
        self._coal: list[tuple[StreamLump, float]] = []  # each with its belt coordinate
        self._next_coal = world.belt.travel
        measures = config.solid and self._flaws.gives_height and self._flaws.gives_depth
        self._depth = DepthCamera(config, seed) if measures else None
        self._last_surface = -math.inf
        self._picture: Frame | Scene | None = None  # the latest that was truly taken
        self._visible: dict[int, tuple[StreamLump, bool]] = {}  # by identity; a stone hashes slowly

    def step(self, fault: str = "") -> list[Frame | Scene]:
        """The frames, or scenes to be drawn, that have arrived. Call it after `World.advance`.

        `fault` is one of `CAMERA_FAULTS`, while that is injected.
        """
        now, camera, jitter = self._world.time, self._camera, self._flaws.delivery_jitter
        if not self._flaws.enabled:
            return []
        while (exposure := self._first_exposure + self._exposures / camera.frame_rate) <= now:
            self._exposures += 1
            if now - exposure <= LONGEST_LOOK_BACK:
                arrival = exposure + camera.latency + self._rng.uniform(-jitter, jitter)
                sent = self._sent(exposure, fault)
                heapq.heappush(self._in_transit, (arrival, self._exposures, sent))
        arrived = []
        while self._in_transit and self._in_transit[0][0] <= now:
            arrived.append(heapq.heappop(self._in_transit)[2])
        return arrived

    def _sent(self, time: float, fault: str) -> Frame | Scene:
        """A detector that is blind or frozen does not know it, and stamps its frames as ever."""
        if not fault or self._picture is None:
            self._picture = self._expose(time)
        if not fault:
            return self._picture
        if isinstance(self._picture, Scene):
            return replace(self._picture, time=time, fault=fault)
        return replace(self._picture, time=time) if fault == FROZEN_CAMERA else Frame(time)

    def _scene(self, time: float) -> Scene:
        world, middle = self._world, self._flaws.true_x
        moved = world.belt.speed * (world.time - time)
        blocks, counts, corners = [], [], b""
        columns, rows = self._flaws.image_size
        # More than the picture shows either side of the lens, whatever its distortion.
        drawn = self._width * rows / columns + abs(self._flaws.tilt) * self._flaws.true_height
        lumps = world.lumps_due(drawn + self._width - middle)
        for lump, x in lumps + world.lumps_between(-math.inf, middle + drawn + world.longest):
            if abs(x - middle) < drawn + lump.size:
                lump = as_block(lump)
                dark, light = COAL_SHADES if lump.coal else GANGUE_SHADES
                shade = dark + (light - dark) * zlib.crc32(lump.id.encode()) / 2**32
                shade = shade if self._shows(lump) else BELT_SHADE
                blocks += [x - moved, lump.y, lump.size, lump.width, lump.height, lump.angle, shade]
                own = np.array(lump.corners or (Solid.of(lump).corners if lump.outline else ()))
                counts.append(own.size // 3)
                corners += np.rint(own / CORNER_UNIT).clip(-32767, 32767).astype("<i2").tobytes()
        return Scene(time, tuple(blocks), tuple(counts), corners)

    def _expose(self, time: float) -> Frame | Scene:
        if self._flaws.draws_images:
            return self._scene(time)
        world, camera, flaws, rng = self._world, self._camera, self._flaws, self._rng
        moved = world.belt.speed * (world.time - time)
        rocks = world.lumps_between(camera.x_min + moved, camera.x_max + moved)
        rocks = [(lump, x) for lump, x in rocks if not lump.tramp]
        known, self._visible = self._visible, {}
        for lump, x in rocks:
            self._visible[id(lump)] = known.get(id(lump)) or (
                lump,
                self._shows(lump) and not self._buried(lump, x),
            )
        objects = [(r, x - moved, not r.coal) for r, x in rocks if self._visible[id(r)][1]]
        objects += [(lump, x, False) for lump, x in self._tramp_in_view(moved)]
        if flaws.coal_rate:
            self._feed_coal()
            coal = ((lump, place + world.belt.travel - moved) for lump, place in self._coal)
            objects += [(lump, x, False) for lump, x in coal if camera.x_min <= x <= camera.x_max]
        seen = [self._detect(*each) for each in objects if rng.random() >= flaws.miss_rate]
        if rng.random() < flaws.ghost_rate:
            x = rng.uniform(camera.x_min, camera.x_max)
            seen.append(self._detect(self._made_up_lump(), x, True))
        rng.shuffle(seen)
        return Frame(time, tuple(seen), self._surface(time, moved))

    def _tramp_in_view(self, moved: float) -> list[tuple[StreamLump, float]]:
        """Whichever part of it shows. What is longer than the view is cut to the view."""
        world, low, high, found = self._world, self._camera.x_min, self._camera.x_max, []
        near = world.lumps_between(low - world.longest, high + world.longest)
        for lump, x in near + world.lumps_due(max(-low, 0.0)):
            if lump.tramp:
                rim = np.reshape(true_outline(as_block(lump)), (-1, 2)) + np.array([x - moved, 0])
                tail, head = rim[:, 0].min(), rim[:, 0].max()
                if head > low + LEAST_SIDE and tail < high - LEAST_SIDE:
                    whole = head - tail <= high - low
                    found.append((lump, x - moved) if whole else _cut(lump, rim, low, high))
        return found

    def _surface(self, time: float, moved: float) -> Surface | None:
        """Depth shows every body that reaches into the view, whatever the detector makes of it."""
        world, camera = self._world, self._camera
        in_view = (camera.x_max - camera.x_min) / max(world.belt.speed, 1e-6)
        period = min(1 / SURFACE_RATE, in_view / SURFACE_LOOKS)
        if not self._depth or time + 1 / camera.frame_rate < self._last_surface + period + 1e-6:
            return None
        self._last_surface, reach = time, world.longest
        lumps = world.lumps_due(reach - camera.x_min)
        lumps += world.lumps_between(camera.x_min - reach, camera.x_max + reach)
        lumps += [(lump, place + world.belt.travel) for lump, place in self._coal]
        return self._depth.measure(
            [
                (lump, x - moved)
                for lump, x in lumps
                if camera.x_min - lump.size < x - moved < camera.x_max + lump.size
            ]
        )

    def _shows(self, lump: StreamLump) -> bool:
        """Coal that the detector misses, it misses in every frame."""
        share = lump.coal and not lump.tramp and self._flaws.unseen_coal
        return not share or random.Random(f"unseen {self._seed} {lump.id}").random() >= share

    def _buried(self, lump: StreamLump, x: float) -> bool:
        """Whether other stones hide most of it."""
        if not self._solid:
            return False
        world, reach = self._world, self._width
        near = world.lumps_due(reach) + world.lumps_between(x - reach, x + reach)
        higher = [
            (Solid.of(other), other_x - x, other.y - lump.y)
            for other, other_x in near
            if other.corners
            and other.height > lump.height
            and math.hypot(other_x - x, other.y - lump.y) < other.size / 2
        ]
        if not higher:
            return False
        grid = np.linspace(-lump.size / 2, lump.size / 2, 20)
        own = Solid.of(lump).top(grid, grid)
        above = np.max([solid.top(grid - dx, grid - dy) for solid, dx, dy in higher], axis=0)
        return bool((above > own)[own > 0].sum() > (own > 0).sum() / 2)

    def _detect(self, lump: StreamLump, x: float, gangue: bool) -> Detection:
        camera, rng = self._camera, self._rng
        shown = 1.0
        if self._flaws.cut_boxes and not lump.tramp:
            tail = max(x - lump.size / 2, camera.x_min)
            head = min(x + lump.size / 2, camera.x_max)
            x, shown = (tail + head) / 2, (head - tail) / lump.size
        if rng.random() < self._flaws.label_flicker:
            gangue = not gangue
        x = rng.gauss(x + self._flaws.x_error, camera.position_noise)
        y = rng.gauss(lump.y + self._flaws.y_error, camera.position_noise)
        label = self._gangue_label if gangue else lump.tramp or "coal"
        if self._solid:  # it measures the shape, and cannot weigh
            lump = as_block(lump)
            length, width, height = (
                max(rng.gauss(side, camera.size_noise), LEAST_SIDE)
                for side in (lump.size * shown, lump.width, lump.height)
            )
            angle, score = rng.gauss(lump.angle, camera.angle_noise), rng.uniform(0.7, 1)
            box = length, width, height if self._flaws.gives_height else math.nan
            outline = _outline(lump, length, width, angle) if self._flaws.gives_outlines else ()
            return Detection(x, y, length, math.nan, wrap_angle(angle), label, score, *box, outline)
        return Detection(
            x,
            y,
            lump.size * shown * rng.gauss(1, SIZE_NOISE),
            lump.mass * shown * rng.gauss(1, MASS_NOISE),
            wrap_angle(rng.gauss(lump.angle, ANGLE_NOISE)),
            label,
            rng.uniform(0.7, 1.0),
        )

    def _made_up_lump(self) -> StreamLump:
        size = min(self._rng.uniform(*COAL_SIZES), self._width)
        y = self._rng.uniform(size / 2, self._width - size / 2)
        mass = COAL_DENSITY * self._shape_factor * size**3
        lump, trough = (
            StreamLump("", 0.0, y, size, mass, self._rng.uniform(-1.5, 1.5)),
            self._world.trough,
        )
        return lump if trough.flat else trough.laid(as_block(lump))

    def _feed_coal(self) -> None:
        """Lay coal on the belt at x = 0, wherever there is room for it."""
        world, travel = self._world, self._world.belt.travel
        self._coal = [each for each in self._coal if each[1] + travel < self._camera.x_max + 0.5]
        while self._next_coal <= travel:
            lump, x = self._made_up_lump(), travel - self._next_coal
            others = world.lumps_between(0, 0.5) + world.lumps_due(0.5)
            others += [(other, place + travel) for other, place in self._coal]
            if world.begun and all(
                math.hypot(x - other_x, lump.y - other.y) >= (lump.size + other.size) / 2
                for other, other_x in others
            ):
                self._coal.append((lump, x - travel))
            self._next_coal += self._rng.expovariate(self._flaws.coal_rate)


def _cut(lump: StreamLump, rim: Floats, low: float, high: float) -> tuple[StreamLump, float]:
    """The part of a lump between two values of x, and the x of that part's centre."""
    corners = []
    for start, end in zip(rim, np.roll(rim, -1, axis=0), strict=True):
        corners += [start] * bool(low <= start[0] <= high)
        for x in (low, high) if start[0] < end[0] else (high, low):
            if (start[0] - x) * (end[0] - x) < 0:
                corners.append(start + (end - start) * (x - start[0]) / (end[0] - start[0]))
    axes = yaw_matrix(lump.angle)[:2, :2]
    in_box = np.array(corners) @ axes.T
    centre = (in_box.min(axis=0) + in_box.max(axis=0)) / 2 @ axes
    (length, width), (x, y) = np.ptp(in_box, axis=0).tolist(), centre.tolist()
    outline = tuple((corners - centre).ravel().tolist())
    return replace(as_block(lump), y=lump.y + y, size=length, width=width, outline=outline), x


def _outline(lump: StreamLump, length: float, width: float, angle: float) -> Outline:
    """The true outline, stretched and turned to fill the box that was measured."""
    true, measured = cmath.rect(1, lump.angle), cmath.rect(1, angle)
    along, across = measured * length / lump.size, 1j * measured * width / lump.width
    x_axis, y_axis = along * true.real - across * true.imag, along * true.imag + across * true.real
    values = iter(true_outline(lump))
    outline: list[float] = []
    for x, y in zip(values, values, strict=True):
        corner = x * x_axis + y * y_axis
        outline += corner.real, corner.imag
    return tuple(outline)
