"""The page's real server, on a loopback port, before a supervisor with scripted nodes."""

import asyncio
import base64
import http.client
import json
import threading
import time
from contextlib import closing
from typing import NamedTuple

from control.scripted_cell import ScriptedCell
from package.checkout import ROOT
from sim.bench_run import config_with

from gangue_sorting.components.table import cell_nodes
from gangue_sorting.components.web import WebComponent
from gangue_sorting.runs.history import History
from gangue_sorting.web.board import Identity
from gangue_sorting.web.server import PageServer
from gangue_sorting.web.start_up import open_port

STACK = 7
JPEG = (ROOT / "examples" / "belt.jpg").read_bytes()


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


def basic(name, password):
    return {"Authorization": "Basic " + base64.b64encode(f"{name}:{password}".encode()).decode()}


def wait_until(condition):
    give_up = time.monotonic() + 60
    while not (result := condition()):
        assert time.monotonic() < give_up, "waited in vain"
        time.sleep(0.01)
    return result


class Host:
    def __init__(self, cell, **sections):
        self.cell, self.config = cell, config_with(**sections)
        with_page = config_with(web={"port": 1})
        self.spec = next(spec for spec in cell_nodes(with_page, True) if spec.name == "web")

    def clock(self):
        return self.cell.now


def hear(component, cell):
    component.on_status(cell.status)
    component.on_belt(cell.supervisor.watch.belt)
    for state in cell.supervisor.watch.arms.values():
        component.on_arm_state(state)


class ServedCell:
    """Hold `lock` to change `cell`. Each turn of the server is 20 ms of the cell's time."""

    def __init__(self, folder, cell=None, port=None, record=None, **web):
        self.cell, self.lock = cell or ScriptedCell(auto_resume=False), threading.Lock()
        host = Host(
            self.cell, web={"port": port, **web}, record=record or {}, images={"topic": "image"}
        )
        self.component = WebComponent(host)
        self.history = History(folder / "history.sqlite", host.config.record)
        self.commands, self.amiss = [], []
        self.heard = self.answering = self.running = True
        self._listener = open_port(host.config.web, mock=False)
        self.port = self._listener.getsockname()[1]
        self.address = f"http://127.0.0.1:{self.port}"
        hear(self.component, self.cell)
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def _run(self):
        identity = Identity(STACK, False, "/")
        server = PageServer(self._listener, self.component, identity, self, self.history)
        with self._listener, closing(server):
            while self.running:
                with self.lock:
                    self.cell.step()
                    self.component.rate.woke_at = self.cell.now
                    if self.heard:
                        hear(self.component, self.cell)
                server.serve(self.cell.now + 0.02)

    def close(self):
        self.running = False
        self._thread.join()

    def ask(self, method, path, body=None, headers=None):
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)) as client:
            client.request(
                method, path, json.dumps(body) if isinstance(body, dict) else body, headers or {}
            )
            reply = client.getresponse()
            return Reply(reply.status, reply.headers, reply.read())

    def status(self):
        return self.ask("GET", "/api/status").json

    def wait_for_state(self, state):
        wait_until(lambda: self.status()["state"] == state)

    def raise_alarm(self, code):
        with self.lock:
            self.cell.raise_alarm(code)
        wait_until(lambda: code in [alarm["code"] for alarm in self.status()["alarms"]])

    # As the server's link

    async def request(self, command):
        self.commands.append(command)
        while not self.answering:
            await asyncio.sleep(0.01)
        action, arm, sender, details = command
        with self.lock:
            return self.cell.supervisor.request(
                self.cell.now, action, sender, arm - 1, details.shown
            )

    def picture(self):
        return JPEG

    def warnings(self):
        return self.amiss
