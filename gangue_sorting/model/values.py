"""What the sensors say. Times are seconds on the host's monotonic clock."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum
from itertools import accumulate, chain, pairwise

# A body seen from above: x and y of each corner in turn, from its centre, along the belt's axes.
Outline = tuple[float, ...]

BELT_IO_SILENT = "the belt's I/O module does not answer"  # how that `BeltState.fault` begins


@dataclass(frozen=True, slots=True)
class StreamLump:
    """A row of a stream: its centre crosses x = 0 at `time`, counted from the start of the run."""

    id: str
    time: float
    y: float
    size: float
    mass: float
    angle: float
    width: float = 0.0  # 0: not known. With a width, `size` is the length, along `angle`
    height: float = 0.0
    coal: bool = False
    outline: Outline = ()  # empty: it fills its box
    # A simulated stone's convex hull: x, y and z of each corner in turn, from the point of the
    # belt under its centre, along the belt's own axes. Empty: it is a block.
    corners: tuple[float, ...] = ()
    tramp: str = ""  # its label, if it is tramp material. Then `coal` is true too: it is no gangue


@dataclass(frozen=True, slots=True)
class Grasp:
    """The tool's pose for a lump, from that lump's centre and angle."""

    dx: float = 0.0
    dy: float = 0.0
    z: float = 0.0
    turn: float = 0.0
    # For the bodies round it, the belt must be tracked this long as z comes down, and as it lifts.
    approach_time: float = math.inf
    retreat_time: float = math.inf
    span: float = 0.0  # between the closed jaws
    load_radius: float = 0.0  # from the tool's axis to the furthest point of the held lump
    drift: float = 0.0  # m of error in the belt's travel that it leaves room for


UNHINDERED = Grasp(approach_time=0.0, retreat_time=0.0)  # central, with no neighbour in the way


class NoGrasp(str, Enum):
    """Why a lump is left. Where several apply, the first of these is given."""

    DISTURBED = "disturbed"
    COVERED = "covered"
    NO_CLEARANCE = "no_clearance"
    NO_HOLD = "no_hold"
    TOO_WIDE = "too_wide"
    TOO_SMALL = "too_small"


@dataclass(frozen=True, slots=True)
class Ungraspable:
    """The lumps that have no grasp at present."""

    lump_id: tuple[int, ...] = ()
    reason: tuple[NoGrasp, ...] = ()


@dataclass(frozen=True, slots=True)
class Lump:
    """A tracked piece of gangue. In a solid cell `size` is the length of the box round it."""

    id: int
    position: float  # belt coordinate: x minus the belt's travel
    y: float
    size: float
    mass: float
    angle: float
    settled: bool = True  # more frames will not move it or change its label, so it may be picked
    width: float = 0.0  # 0: not known
    height: float = 0.0
    uncertainty: float = 0.0  # m by which any face of the box may be off
    grasp: Grasp = Grasp()  # set by the allocator
    outline: Outline = ()  # empty: only its box is known
    covered: bool = False  # another body lies on it
    frees: float = 0.0  # kg of gangue that has a grasp once this is gone; set by the allocator
    tramp: str = ""  # its label, if it is tramp material

    @property
    def worth(self) -> float:
        """What a pick gains, kg. A lump that it frees takes a second pick."""
        return max(self.mass, (self.mass + self.frees) / 2)

    @property
    def grasp_position(self) -> float:
        return self.position + self.grasp.dx

    @property
    def grasp_y(self) -> float:
        return self.y + self.grasp.dy

    @property
    def grasp_yaw(self) -> float:
        return self.angle + self.grasp.turn


@dataclass(frozen=True, slots=True)
class LumpList:
    """Every lump between the camera and the end of the rail, picked or not."""

    time: float
    lumps: tuple[Lump, ...] = ()


@dataclass(frozen=True, slots=True)
class Obstacles:
    """Every body on the belt of a solid cell, gangue and coal, in columns as there are many.

    Gangue has its lump's id, and coal a negative one. 0 is a stretch that the camera missed.
    """

    time: float
    seen_from: float = math.inf  # the belt upstream of this coordinate is still to be seen
    id: tuple[int, ...] = ()
    position: tuple[float, ...] = ()
    y: tuple[float, ...] = ()
    length: tuple[float, ...] = ()
    width: tuple[float, ...] = ()
    height: tuple[float, ...] = ()
    angle: tuple[float, ...] = ()
    uncertainty: tuple[float, ...] = ()
    outline_corners: tuple[int, ...] = ()  # how many of `outlines`' corners are each body's
    outlines: Outline = ()
    tramp: tuple[str, ...] = ()

    @staticmethod
    def of(time: float, seen_from: float, bodies: Sequence[Lump]) -> "Obstacles":
        if not bodies:
            return Obstacles(time, seen_from)
        rows = [
            (b.id, b.position, b.y, b.size, b.width, b.height, b.angle, b.uncertainty)
            for b in bodies
        ]
        return replace(
            Obstacles(time, seen_from, *zip(*rows, strict=True)),
            outline_corners=tuple(len(body.outline) // 2 for body in bodies),
            outlines=tuple(chain.from_iterable(body.outline for body in bodies)),
            tramp=tuple(body.tramp for body in bodies),
        )

    def bodies(self) -> list[Lump]:
        """Without masses."""
        columns = self.position, self.y, self.length, self.angle, self.width, self.height
        ends = accumulate(self.outline_corners or [0] * len(self.id), initial=0)
        outlines = (self.outlines[2 * first : 2 * last] for first, last in pairwise(ends))
        labels = self.tramp or [""] * len(self.id)
        return [
            Lump(key, x, y, length, 0.0, angle, True, width, height, outline=outline, tramp=label)
            for key, outline, label, x, y, length, angle, width, height in zip(
                self.id, outlines, labels, *columns, strict=True
            )
        ]

    def coal(self) -> list[Lump]:
        """And all else that is not to be picked."""
        return [body for body in self.bodies() if body.id < 0]


@dataclass(frozen=True, slots=True)
class MapStrip:
    """The next rows of the height map. `model.height_map` packs and unpacks them."""

    time: float
    counting_since: float  # as in the belt state that its coordinates count by
    first_row: int
    cells: bytes


@dataclass(frozen=True, slots=True)
class EncoderScale:
    """What the camera says of the encoder. The first three are as in `BeltState`."""

    scale: float = 1.0
    doubt: float = 0.0
    unknown_from: float = math.inf
    camera_ratio: float = math.nan  # the travel by the camera over the encoder's own count


@dataclass(frozen=True, slots=True)
class BeltState:
    """The belt's estimated motion, and the inputs wired to the same I/O module."""

    time: float
    travel: float
    speed: float
    acceleration: float = 0.0
    unsteadiness: float = 0.0  # m/s²: the largest acceleration seen lately; 0 on a steady belt
    emergency_stop: bool = False
    air_ok: bool = True
    fault: str = ""  # why the estimate cannot be trusted, with the remedy
    counting_since: float = 0.0  # belt coordinates are no use across a change of this
    scale: float = 1.0  # by which the encoder's count has been corrected
    doubt: float = 0.0  # the share by which the travel may still be off
    unknown_from: float = math.inf  # a slip has misplaced all from this belt coordinate on

    def travel_at(self, time: float) -> float:
        """Predicted travel if the speed holds."""
        return self.travel + self.speed * (time - self.time)

    def uncertainty(self, horizon: float) -> float:
        """How far `travel_at` may be off, `horizon` seconds ahead."""
        return self.unsteadiness * horizon * horizon / 2
