"""The node table: every period, priority and topic. Both hosts and both launchers read it."""

from dataclasses import dataclass, replace
from typing import Any

from gangue_sorting.components import topics as t
from gangue_sorting.schema.config import Config

UNWATCHED = ("view", "web", "detector", "fake_camera")


@dataclass(frozen=True)
class Input:
    topic: t.Topic[Any]
    depth: int = 1  # values kept between two ticks; a lossless topic keeps all
    required: bool = True  # no heartbeat, so no motion, until it is connected
    senders: int = 1
    every: int = 1  # ticks between two looks; reading a message costs more than most ticks do


@dataclass(frozen=True)
class NodeSpec:
    name: str
    period: float  # s
    phase: float  # share of the period, counted from the tick of the arms
    priority: int  # SCHED_FIFO; 0 is normal scheduling
    inputs: tuple[Input, ...]  # in the order of delivery
    outputs: tuple[t.Topic[Any], ...] = ()  # besides the heartbeat

    @property
    def executable(self) -> str:
        """Also its module in ros/nodes/."""
        return "arm" if self.name.startswith("arm_") else self.name

    @property
    def essential(self) -> bool:
        """Whether the cell stops without it."""
        return self.name not in ("view", "web")

    @property
    def watched(self) -> bool:
        """Whether the supervisor waits for it. Unseen belt is merely not picked from."""
        return self.name not in UNWATCHED


def _seldom(every: int, *inputs: Input) -> list[Input]:
    return [replace(each, every=every) for each in inputs]


def cell_nodes(config: Config, mock: bool) -> list[NodeSpec]:
    count, period = config.arms.count, config.period
    cycle = min(max(period, 0.02), 0.04)  # of the nodes that are not on the wire
    arms = t.ARM_STATES[:count]
    cell, belt, plans, gangue = Input(t.CELL), Input(t.BELT), Input(t.PLANS), Input(t.GANGUE)
    events, score = Input(t.EVENTS, senders=count), Input(t.SCORE, required=False)
    newest_states = tuple(Input(topic) for topic in arms)
    all_states = tuple(Input(topic, depth=4) for topic in arms)
    # Only a solid cell has these.
    obstacles = (Input(t.OBSTACLES),) * config.solid
    left = (Input(t.UNGRASPABLE, depth=4, required=False),) * config.solid
    height_map = (Input(t.HEIGHT_MAP),) * config.solid
    for_tool_check = (events, *height_map, *_seldom(25, gangue)) * config.solid
    beats = Input(t.HEARTBEATS, depth=64, required=False)
    camera_speed = Input(t.CAMERA_SPEED, depth=4, required=False)
    changes, answers = Input(t.PARAMETERS, required=False), Input(t.ANSWERS, required=False)
    record = (gangue, Input(t.FRAMES, depth=8, required=False), events, changes, *left)
    has_plc = config.plc.tcp_port is not None
    from_plc = (Input(t.PLC_REQUESTS), Input(t.PLC_HEARTBEAT, required=False)) * has_plc
    watched = (beats, belt, plans, score, *all_states, *obstacles, *from_plc)
    images = config.reads_images(mock)
    draws = images and mock and config.mock.camera.enabled
    # fmt: off
    nodes = [
        NodeSpec("allocator", cycle, 0.25, 0,
                 (plans, Input(t.VERDICTS), events, *_seldom(3, gangue, *height_map, belt), cell),
                 (t.PROPOSALS, t.UNGRASPABLE, t.PARAMETERS)),
        NodeSpec("coordinator", cycle, 0.75, 20,
                 (*_seldom(2, belt), cell, *for_tool_check, Input(t.PROPOSALS),
                  *_seldom(5, *newest_states)),
                 (t.PLANS, t.VERDICTS)),
        NodeSpec("vision", 1.5 * cycle, 0.0, 10,
                 (Input(t.BELT, depth=64),),
                 (t.GANGUE, t.OBSTACLES, t.HEIGHT_MAP, t.CAMERA_SPEED, t.FRAMES)),
        # Out of the arms' way, and fresh when they next wake.
        NodeSpec("belt", period, 0.5, 48, (cell, camera_speed), (t.BELT,)),
        # On a plant it also keeps the record.
        NodeSpec("supervisor", cycle, 0.6, 40,
                 watched if mock else watched + record,
                 (t.CELL, t.ANSWERS) if mock else (t.CELL, t.ANSWERS, t.SCORE)),
        *(NodeSpec(t.arm_name(arm), period, 0.0, 50,
                   (plans, cell, belt, *(newest_states[other] for other in (arm - 1, arm + 1)
                                         if 0 <= other < count)),
                   (arms[arm], t.EVENTS, t.PARAMETERS))
          for arm in range(count)),
        *[NodeSpec("plc", cycle, 0.9, 0, (cell, score, answers),
                   (t.PLC_REQUESTS, t.PLC_HEARTBEAT))] * has_plc,
        *[NodeSpec("detector", 0.01, 0.0, 0, (Input(t.CELL, required=False),))] * images,
        *[NodeSpec("fake_camera", 0.01, 0.0, 0, (Input(t.SCENES, required=False),))] * draws,
        NodeSpec("view", 2 * cycle, 0.3, 0,
                 (Input(t.CELL, depth=4), *newest_states,
                  *_seldom(5, belt, gangue, *obstacles, *height_map, score, plans, events),
                  *_seldom(5, changes, answers))),
        *[NodeSpec("web", 0.1, 0.4, 0,
                   (cell, belt, *newest_states, plans, events, gangue, *obstacles, *left))
          ] * (config.web.port is not None),
    ]
    # Above the rest, as real devices answer whatever the computer is doing.
    fake = NodeSpec("fake_hardware", period, 0.8, 55,
                    (Input(t.CELL, depth=4), belt, *all_states, plans, *record, *obstacles,
                     *_seldom(5, answers)),
                    (t.SCORE, t.SCENES))
    # fmt: on
    return [fake, *nodes] if mock else nodes
