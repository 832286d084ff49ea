"""Stands in for the launcher where nodes are started one by one, for as long as any runs.

It holds the stack's identity, locks and run folder, so that each node may end and start again.
Its one line of output is the reason for a refusal, as JSON; empty if there is none.
"""

import json
import os
import signal
import sys
import time
from contextlib import suppress

from gangue_sorting.cell.errors import InputError
from gangue_sorting.ros.bringup.arguments import path, request_of
from gangue_sorting.ros.bringup.lifetime import catch_stop_signals
from gangue_sorting.ros.bringup.locks import (
    cell_name,
    holder_of,
    is_held,
    node_name,
    ros_domain,
)
from gangue_sorting.ros.bringup.stack import Stack
from gangue_sorting.runs.folder import CONFIG

FIRST_NODE_TIME = 10.0  # s that the node which asked has, to take its own lock


def keep(stack: Stack) -> None:
    names = [node_name(stack.holder, node.name) for node in stack.nodes]
    received: list[int] = []
    catch_stop_signals(received.append)
    asker, give_up = os.getppid(), time.monotonic() + FIRST_NODE_TIME
    while not any(map(is_held, names)) and os.getppid() == asker and time.monotonic() < give_up:
        time.sleep(0.02)
    while any(map(is_held, names)):
        if received or stack.manifest.completed.exists():
            for node in filter(None, map(holder_of, names)):
                with suppress(ProcessLookupError):
                    os.kill(node.process, signal.SIGINT)
        time.sleep(0.1)


def main(namespace: str, parameters: str) -> None:
    given = json.loads(parameters)
    try:
        # Each node tries its own ports, so `vision` runs on a desk with no drives.
        stack = Stack(request_of(given), path(given, "out"), namespace, try_ports=False)
    except InputError as error:
        # Several nodes may start at once, and the others join the first one's stack.
        print(json.dumps("" if is_held(cell_name(ros_domain(), namespace)) else str(error)))
        return
    try:
        with suppress(OSError):
            print(*stack.greeting(), sep="\n", file=sys.stderr)
            print('""', flush=True)
        keep(stack)
    finally:
        lines, _ = stack.finish()
    folder = stack.manifest.folder
    with suppress(OSError):
        if [each.name for each in folder.iterdir()] == [CONFIG]:  # no node kept a record
            (folder / CONFIG).unlink()
            folder.rmdir()
        else:
            print(*lines, sep="\n", file=sys.stderr)


if __name__ == "__main__":
    main(*sys.argv[1:])
