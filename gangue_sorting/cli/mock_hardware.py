"""`gangue-sorting mock-hardware`: the fake devices alone, for rehearsing the real launch path."""

import argparse
import gc
import signal
import socket
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import yaml

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import merged
from gangue_sorting.cli.options import add_config_option, config_from, whole_number
from gangue_sorting.cli.output import writing
from gangue_sorting.inputs.streams import read_belt_profile, read_stream
from gangue_sorting.model.detections import Frame
from gangue_sorting.model.geometry import AXES
from gangue_sorting.ros.runtime.real_time import ask_for_real_time
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.devices.camera import FakeCamera
from gangue_sorting.sim.devices.plant import MISWIRINGS, FakePlant, fake_notes
from gangue_sorting.sim.devices.ports import LOOPBACK
from gangue_sorting.sim.devices.server import DeviceServer, mock_overlay
from gangue_sorting.sim.fault_injection import FaultInjector, parse_injection
from gangue_sorting.sim.rehearsal import DetectorFeed, TruthLog
from gangue_sorting.sim.world import World

PRIORITY = 55  # real devices answer whatever the computer is doing
READY_TIME = 1.0  # s for which the cell must look ready before time 0
HEADER = "# Written by gangue-sorting mock-hardware, and valid while that runs.\n"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_option(parser)
    add = parser.add_argument
    add(
        "--out",
        type=Path,
        default=Path("mock-ports.yaml"),
        metavar="FILE",
        help="the config overlay that names the fake ports (default: %(default)s)",
    )
    add(
        "--stream",
        type=Path,
        metavar="FILE",
        help="CSV of the lumps that come once the arms are ready",
    )
    add("--belt-profile", type=Path, metavar="FILE", help="CSV of time_s,speed_m_s")
    add("--seed", type=whole_number, default=0, metavar="K", help="seeds the simulated noise")
    add(
        "--miswire",
        action="append",
        default=[],
        metavar="KIND:ARM:AXIS",
        help=f"make a drive differ from the config ({', '.join(MISWIRINGS)}); may be repeated",
    )
    add(
        "--swap",
        action="append",
        default=[],
        metavar="DEVICE:DEVICE",
        help="make the ports of two devices trade names, such as arm_1_x:arm_2_x",
    )
    add(
        "--fault",
        action="append",
        default=[],
        metavar="KIND@TIME[:ARM[:AXIS]]",
        help="inject a fault, timed from when the arms stand ready; may be repeated",
    )


def run(arguments: argparse.Namespace) -> int:
    config = config_from(arguments)
    stream = read_stream(arguments.stream, config) if arguments.stream else []
    profile = read_belt_profile(arguments.belt_profile, config) if arguments.belt_profile else []
    injections = [parse_injection(text, config.arms.count) for text in arguments.fault]
    miswired = {_parse_miswiring(text, config.arms.count) for text in arguments.miswire}
    swapped = [text.partition(":")[::2] for text in arguments.swap]
    _refuse_others_file(arguments.out)
    with _stop_signals() as stopped, tempfile.TemporaryDirectory(prefix="gangue-mock-") as folder:
        overlay = mock_overlay(config, Path(folder))
        with socket.create_server((LOOPBACK, 0)) as free:
            port = free.getsockname()[1]
        overlay["hardware"]["rehearsal"] = True
        overlay["detector"] = {"tcp_address": LOOPBACK, "tcp_port": port}
        # It sends detections, so the rehearsal needs no camera.
        overlay["images"] = dict.fromkeys(("topic", "device", "video", "depth_topic"))
        overlay["mock"] = {"camera": {"draws_images": False}}
        config = Config.model_validate(merged(config.model_dump(), overlay))
        world = World(config, time.monotonic(), stream, profile, arguments.seed)
        camera, truth_log = FakeCamera(config, world, arguments.seed), TruthLog(world, len(stream))
        plant = FakePlant(config, world, FaultInjector(world, injections), miswired)
        with (
            closing(DeviceServer(config, plant, swapped)) as server,
            closing(DetectorFeed(port)) as feed,
            _published(arguments.out, HEADER + yaml.safe_dump(overlay)),
        ):
            print(
                f"Serving fake devices until Ctrl-C. Give --config {arguments.out} last.",
                *fake_notes(config),
                sep="\n",
                flush=True,
            )
            gc.freeze()
            if config.host.real_time:
                ask_for_real_time(PRIORITY)
            unready = world.time
            while not stopped:
                # Late in each control period, when the arms' exchanges are over.
                server.serve((round(time.monotonic() / config.period) + 0.8) * config.period)
                if not world.begun and not plant.standing_ready:
                    unready = world.time
                elif not world.begun and world.time - unready > READY_TIME:
                    world.begin()
                    print("The arms stand ready, so the lumps start to come.", flush=True)
                feed.send([seen for seen in camera.step() if isinstance(seen, Frame)])
                for line in truth_log.news():
                    print(line, flush=True)
        for line in truth_log.finish():
            print(line)
    return 0


def _parse_miswiring(text: str, arm_count: int) -> tuple[str, int, int]:
    known = {
        f"{kind}:{arm + 1}:{name}": (kind, arm, axis)
        for kind in MISWIRINGS
        for arm in range(arm_count)
        for axis, name in enumerate(AXES)
    }
    if text not in known:
        raise InputError(
            f"--miswire {text}: write KIND:ARM:AXIS, with one of {', '.join(MISWIRINGS)}, an arm "
            f"from 1 to {arm_count} and one of {', '.join(AXES)}"
        )
    return known[text]


def _refuse_others_file(out: Path) -> None:
    try:
        if not out.exists() or (out.is_file() and out.read_bytes().startswith(HEADER.encode())):
            return
    except OSError:
        pass
    raise InputError(f"--out {out}: this is not an earlier mock overlay; name another file")


@contextmanager
def _published(out: Path, text: str) -> Iterator[None]:
    with writing(out) as draft:
        draft.write_text(text, encoding="utf-8")
    try:
        yield
    finally:
        if out.is_file() and out.read_bytes() == text.encode():
            out.unlink()


@contextmanager
def _stop_signals() -> Iterator[list[int]]:
    received: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    before = {n: signal.signal(n, lambda number, _: received.append(number)) for n in numbers}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
