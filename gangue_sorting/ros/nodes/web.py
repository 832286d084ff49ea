"""Serves the operator's page."""

import os
from collections.abc import Iterator
from contextlib import closing, suppress

from gangue_sorting.components.health import Health
from gangue_sorting.components.web import WebComponent
from gangue_sorting.ros.runtime.node import CellNode
from gangue_sorting.ros.runtime.process import run_node
from gangue_sorting.ros.web_link import RosLink
from gangue_sorting.runs.history import History
from gangue_sorting.web.board import Identity
from gangue_sorting.web.server import PageServer
from gangue_sorting.web.start_up import greeting, open_port

NICENESS = 10  # below every other node, with or without real-time scheduling


def run(node: CellNode) -> None:
    manifest, config = node.manifest, node.config
    component, link = WebComponent(node), RosLink(node)
    identity = Identity(manifest.stack, manifest.mock, manifest.holder.namespace)
    history = History(manifest.history, config.record)
    with (
        open_port(config.web, manifest.mock) as listener,
        closing(PageServer(listener, component, identity, link, history)) as server,
    ):
        port = listener.getsockname()[1]

        def health(now: float) -> Iterator[Health]:
            yield Health("server", values={"port": port, "pages": server.page_count})

        def serve(until: float) -> None:
            link.take()
            server.serve(until)

        with suppress(OSError):  # the terminal may have gone
            print(manifest.label + greeting(config.web, port), flush=True)
        node.reporters.append(health)
        os.nice(NICENESS)
        node.run(component, serve)


def main() -> None:
    run_node("web", __doc__, run)
