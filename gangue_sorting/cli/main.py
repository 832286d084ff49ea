"""Dispatches `gangue-sorting COMMAND`. Each command's module loads only when it runs."""

import argparse
import importlib
import os
import signal
import sys
from collections.abc import Sequence

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.resources import version

# command: (module with add_arguments(parser) and run(arguments), help)
COMMANDS = {
    "up": ("up", "start the nodes, on the real plant or on mock hardware"),
    "simulate": ("simulate", "sort a stream in stepped time, without ROS"),
    "status": ("status", "show a running cell's state"),
    "home": ("operate", "home and park the arms"),
    "start": ("operate", "start sorting"),
    "stop": ("operate", "finish the picks under way, then stand"),
    "reset": ("operate", "clear a fault whose cause has gone"),
    "arm": ("operate", "take an arm out of service, or put it back"),
    "rqt": ("rqt", "open rqt's plots and parameters on a running cell"),
    "urdf": ("urdf", "write the cell's model as URDF"),
    "check": ("check", "probe every port and drive; moves nothing"),
    "jog": ("jog", "move one axis slowly"),
    "tune": ("tune", "measure one axis and propose PID gains"),
    "mock-hardware": ("mock_hardware", "serve the fake devices alone"),
    "calibrate": ("calibrate", "fit the camera, the encoder, the offset and the latency"),
    "detect": ("detect", "find the lumps in an image or a video"),
    "track": ("track", "turn recorded detections into a stream"),
    "report": ("report", "write one or more runs as an HTML page"),
    "shifts": ("shifts", "give the figures of a shift, a day or a week"),
    "replay": ("replay", "sort a stretch of the record again, chosen by clock time"),
    "study": ("study", "compare strategies, or size a cell"),
    "campaign": ("campaign", "inject many simulated faults and judge each stop"),
}


def main(argv: Sequence[str] | None = None) -> int:
    try:
        try:
            return _dispatch(list(sys.argv[1:] if argv is None else argv))
        finally:
            sys.stdout.flush()
    except BrokenPipeError:  # as after `| head`
        for stream in (sys.stdout, sys.stderr):  # or Python would complain as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        return 128 + signal.SIGPIPE


def _dispatch(words: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="gangue-sorting", description="Multi-arm gangue sorting on a coal conveyor."
    )
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    try:
        parser.add_argument("--version", action="version", version=f"%(prog)s {version()}")
        for name, (module_name, summary) in COMMANDS.items():
            command = commands.add_parser(name, help=summary, description=summary)
            if words[:1] == [name]:
                module = importlib.import_module(f"gangue_sorting.cli.{module_name}")
                command.set_defaults(command=name, run=module.run)
                module.add_arguments(command)
        arguments = parser.parse_args(words)
        return int(arguments.run(arguments))
    except InputError as error:
        print(f"gangue-sorting: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
