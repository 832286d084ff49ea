"""`gangue-sorting track`: recorded detections to a stream."""

import argparse
import dataclasses
import math
import sys
from pathlib import Path
from statistics import median

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cli.options import add_config_option, config_from, positive_number
from gangue_sorting.cli.output import refuse_to_overwrite, writing
from gangue_sorting.inputs.streams import (
    EARLIEST_LUMP,
    describe_stream,
    read_belt_profile,
    write_stream,
)
from gangue_sorting.perception.bags import is_bag, read_bag
from gangue_sorting.perception.offline import Tracked, track_frames
from gangue_sorting.perception.recordings import read_recording, recording_of_bag
from gangue_sorting.runs.folder import SUMMARY

SPEED_DOUBT = 0.03


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        type=Path,
        metavar="FILE",
        help="a ROS 2 bag, the detector's JSON lines, or a CSV of time_s,x_m,y_m and more",
    )
    add("--topic", metavar="NAME", help="in a bag that has detections on several")
    add("--out", type=Path, required=True, metavar="STREAM.csv", help="the stream to write")
    add_config_option(parser)
    belt = parser.add_mutually_exclusive_group().add_argument
    belt("--belt-speed", type=positive_number, metavar="V", help="m/s, while FILE was recorded")
    belt("--belt-profile", type=Path, metavar="FILE", help="CSV of time_s,speed_m_s instead")


def run(arguments: argparse.Namespace) -> int:
    # No arm moves here, so the cell's own limits do not apply to the speed.
    speed, arguments.belt_speed = arguments.belt_speed, None
    config = config_from(arguments)
    if speed and speed > 10:
        raise InputError(f"--belt-speed {speed:g}: no belt is that fast; give it in m/s")
    inputs = [arguments.file, arguments.belt_profile, *arguments.config]
    refuse_to_overwrite(arguments.out, [*inputs, *arguments.file.glob("*")])
    profile = [(0.0, speed or config.belt.speed)]
    if arguments.belt_profile:
        profile = read_belt_profile(arguments.belt_profile, config, longest=math.inf)
    if is_bag(arguments.file):
        bag = read_bag(arguments.file, config, arguments.topic)
        own_belt = [] if speed or arguments.belt_profile else bag.belt
        recording = recording_of_bag(bag, config, median(each for _, each in own_belt or profile))
        profile = [(time - recording.origin, each) for time, each in own_belt] or profile
        print(
            f"Read {bag.topic}" + (", and the belt's speed from belt_state." if own_belt else ".")
        )
    elif arguments.topic:
        raise InputError(f"--topic is for a bag, and {arguments.file} is none")
    else:
        recording = read_recording(arguments.file, config, median(each for _, each in profile))
    if arguments.belt_profile and _shares_clock(arguments.belt_profile, profile, recording.origin):
        profile = [(time - recording.origin, speed) for time, speed in profile]
    elif arguments.belt_profile and recording.origin:
        print("The profile ends before the recording begins, so it counts from the first frame.")
    tracked = track_frames(config, recording.frames(), profile)
    tracked.skipped["not a number"] += recording.untimed

    lumps, origin = tracked.lumps, recording.origin
    if lumps and lumps[0].time < EARLIEST_LUMP + 0.001:
        shift = math.ceil(-lumps[0].time)
        lumps = [dataclasses.replace(lump, time=lump.time + shift) for lump in lumps]
        origin -= shift
    with writing(arguments.out) as path:
        write_stream(path, lumps)
    print(
        f"{recording.rows} detections in {tracked.frames} frames: "
        f"{describe_stream(lumps, 'lumps of gangue')}, written to {arguments.out}"
    )
    if origin:
        print(f"The stream's time 0 is {origin:.3f} s in the recording.")
    if origin and arguments.belt_profile and arguments.file.with_name(SUMMARY).exists():
        print(f"To sort it on its own belt: gangue-sorting replay {arguments.file.parent} --track")
    _report_doubts(tracked, profile, recording.rows)
    return 0


def _shares_clock(path: Path, profile: list[tuple[float, float]], origin: float) -> bool:
    """With the recording. A run's own may end early: a steady belt adds no rows to it."""
    return 0 < origin <= profile[-1][0] or (origin > 0 and path.with_name(SUMMARY).exists())


def _report_doubts(tracked: Tracked, profile: list[tuple[float, float]], rows: int) -> None:
    for cause, count in (+tracked.skipped).most_common():
        print(f"Skipped {count}: {cause}")
    if tracked.other_labels:
        labels = ", ".join(repr(label) for label in sorted(tracked.other_labels)[:10])
        encoding = sys.stdout.encoding or "ascii"
        labels = labels.encode(encoding, "backslashreplace").decode(encoding)
        print(f"Left out, as not among detector.gangue_labels: {labels}")
    for warning in tracked.warnings:
        print(f"Warning: {warning}.", file=sys.stderr)
    ratio = median(tracked.speed_ratios or [1.0])
    if abs(ratio - 1) > SPEED_DOUBT:
        seen = f"{ratio:.0%} of the profile's speed"
        if len(profile) == 1:
            seen = f"{ratio * profile[0][1]:.2f} m/s, not {profile[0][1]:g}; give --belt-speed"
        print(f"Warning: the lumps move at about {seen}.", file=sys.stderr)
    elif rows and not tracked.warnings and all(lump.coal for lump in tracked.lumps):
        print(
            "Warning: no gangue was found. Check the labels, the belt's speed, and that x grows "
            "with the belt's travel.",
            file=sys.stderr,
        )
