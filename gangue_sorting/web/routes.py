"""Every route. Each request passes `Guarded.prepare` first."""

import asyncio
import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from http.client import responses
from importlib.resources import files
from typing import Any, TypeVar

from tornado.iostream import IOStream
from tornado.web import Application, HTTPError, RequestHandler
from tornado.websocket import WebSocketClosedError, WebSocketHandler

from gangue_sorting.report.evidence import evidence_html
from gangue_sorting.report.shifts import shift_csv, shift_html
from gangue_sorting.report.words import LANGUAGES
from gangue_sorting.runs.shifts import KINDS
from gangue_sorting.schema.web import Web
from gangue_sorting.web.board import Board, Link
from gangue_sorting.web.commands import Command, Commands, Details
from gangue_sorting.web.connections import CLIENT_TIMEOUT, Connections
from gangue_sorting.web.guards import Doorkeeper, Refusal, check_host, check_site
from gangue_sorting.web.records import Records

LATEST_MOMENT = 2**33  # s since 1970
TYPES = {
    "html": "text/html; charset=utf-8",
    "css": "text/css; charset=utf-8",
    "js": "text/javascript; charset=utf-8",
    "json": "application/json",
    "svg": "image/svg+xml",
}
SHARED_WITH_REPORTS = ("cell.js", "words.json")
# No other site may frame a page: it could lay a button of its own over Start.
CLOSED = "default-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
PAGE_POLICY = (
    f"{CLOSED}; script-src 'self'; style-src 'self'; img-src 'self' blob:; "
    "connect-src 'self'; frame-src 'self'"
)
REPORT_POLICY = (
    "default-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'self'; "
    "style-src 'unsafe-inline'; img-src data:"
)

Choice = TypeVar("Choice", bound=str)


@dataclass(frozen=True)
class Site:
    web: Web
    board: Board
    commands: Commands
    connections: Connections
    doorkeeper: Doorkeeper
    link: Link
    records: Records


def application(site: Site) -> Application:
    routes: list[Any] = [
        (r"/()", Asset),
        (r"/page/([\w.]+)", Asset),
        (r"/api/status", Status),
        (r"/api/stop", Stop),
        (r"/api/(start|reset)", Operate),
        (r"/internal/(in|out)/([1-8])", Operate),
        (r"/internal/login", Login),
        (r"/internal/live", Live),
        (r"/internal/camera", Camera),
        (r"/internal/overview", Overview),
        (r"/report\.(html|csv)", Report),
        (r"/evidence/([0-9]{1,18})", Evidence),
    ]
    return Application(
        routes,
        site=site,
        default_handler_class=Missing,
        log_function=lambda handler: None,  # a flood must not fill the log
        websocket_max_message_size=64,
    )


class Guarded(RequestHandler):
    @property
    def site(self) -> Site:
        site: Site = self.settings["site"]
        return site

    @property
    def address(self) -> str:
        return str(self.request.remote_ip)

    @property
    def stream(self) -> IOStream:
        stream: IOStream = self.request.connection.stream  # type: ignore[union-attr]
        return stream

    def set_default_headers(self) -> None:
        self.clear_header("Server")
        self.set_header("Cache-Control", "no-store")
        self.set_header("Content-Security-Policy", CLOSED)
        self.set_header("Cross-Origin-Resource-Policy", "same-origin")
        self.set_header("X-Content-Type-Options", "nosniff")

    def compute_etag(self) -> None:
        return None

    async def prepare(self) -> None:
        await self.site.connections.wait_for_turn(self.address)
        self.check_source()

    def check_source(self) -> None:
        request = self.request
        if self.stream.closed():
            raise Refusal(400, "bad_request", "the sender has given up")
        own_address = self.stream.socket.getsockname()[0]
        check_host(self.site.web, request.headers.get("Host", ""), own_address)
        check_site(request.headers, may_be_linked=(request.method, request.path) == ("GET", "/"))

    def sender(self) -> str:
        authorization = self.request.headers.get("Authorization", "")
        return self.site.doorkeeper.admit(authorization, self.address)

    def choice(self, name: str, choices: tuple[Choice, ...]) -> Choice:
        """The first is the default."""
        if (given := self.get_query_argument(name, choices[0])) not in choices:
            raise Refusal(400, "bad_request", f"{name} should be one of {', '.join(choices)}")
        return given

    def moment(self) -> float | None:
        if (given := self.get_query_argument("at", None)) is None:
            return None
        with suppress(ValueError):
            if 0 <= (at := float(given)) < LATEST_MOMENT:
                return at
        raise Refusal(400, "bad_request", "at should be a time in seconds since 1970")

    def send_answer(self, accepted: bool, message: str) -> None:
        self.set_status(200 if accepted else 409)
        self.finish({"success": accepted, "message": message})

    def send_report(self, html: str) -> None:
        self.set_header("Content-Security-Policy", REPORT_POLICY)
        self.finish(html.encode(errors="replace"))

    def log_exception(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        if not isinstance(error, Refusal | HTTPError):
            super().log_exception(kind, error, traceback)

    def write_error(self, status_code: int, **details: Any) -> None:
        error = details.get("exc_info", (None, None))[1]
        if not isinstance(error, Refusal):
            error = Refusal(status_code, "bad_request", responses[status_code].lower())
        self.set_status(error.status)
        self.finish({"success": False, "message": error.message, "reason": error.reason})


class Missing(Guarded):
    async def prepare(self) -> None:
        await super().prepare()
        raise HTTPError(404)


@cache
def _assets() -> Mapping[str, bytes]:
    shared = (files("gangue_sorting.report") / "page" / name for name in SHARED_WITH_REPORTS)
    own = (files("gangue_sorting.web") / "page").iterdir()
    served = (file for file in (*own, *shared) if file.name.rpartition(".")[2] in TYPES)
    return {file.name: file.read_bytes() for file in served}


class Asset(Guarded):
    def get(self, name: str) -> None:
        if (name := name or "index.html") not in _assets():
            raise HTTPError(404)
        self.set_header("Content-Type", TYPES[name.rpartition(".")[2]])
        self.set_header("Content-Security-Policy", PAGE_POLICY)
        self.finish(_assets()[name])


class Status(Guarded):
    def get(self) -> None:
        status = self.site.board.status()
        self.set_status(200 if status["state"] else 503)
        self.finish(status)


class Operate(Guarded):
    async def post(self, action: str, arm: str = "0") -> None:
        command = Command(action, int(arm), self.sender(), Details.parse(self.request.body))
        self.send_answer(*await self.site.commands.give(command))


class Stop(Guarded):
    async def prepare(self) -> None:
        """A good one need not wait its turn, so no flood from the same address holds it up."""
        try:
            self.check_source()
            if self.request.method != "POST":
                raise HTTPError(405)
            self._sender = self.sender()
        except (Refusal, HTTPError):
            await self.site.connections.wait_for_turn(self.address)
            raise

    async def post(self) -> None:
        self.send_answer(*await self.site.commands.stop(self._sender, self.address))


class Login(Guarded):
    def post(self) -> None:
        self.send_answer(True, self.sender())


class Live(Guarded, WebSocketHandler):
    """A page asks for each update. So none waits in a buffer, and the page knows its age."""

    _timeout: asyncio.TimerHandle | None = None

    async def prepare(self) -> None:
        await super().prepare()
        if self.request.headers.get("Upgrade", "").lower() != "websocket":
            raise Refusal(400, "bad_request", "this route takes only a WebSocket")
        self._stream = self.stream
        self.site.connections.keep_as_page(self._stream, self.address)

    def open(self, *_: str, **__: str) -> None:
        self._sent: Mapping[str, str] = {}
        self.set_nodelay(True)
        self._expect_message()

    async def on_message(self, message: str | bytes) -> None:
        """The next message is not read until this returns."""
        self._expect_message()
        parts, sent = await self.site.board.next_parts(), self._sent
        news = (f"{json.dumps(key)}:{text}" for key, text in parts.items() if sent.get(key) != text)
        self._sent = parts
        with suppress(WebSocketClosedError):
            await self.write_message("{" + ",".join(news) + "}")

    def on_ping(self, data: bytes) -> None:
        """The page sends neither these nor pongs, and nothing would pace them."""
        self._stream.close()

    on_pong = on_ping

    def on_close(self) -> None:
        if self._timeout:
            self._timeout.cancel()

    def _expect_message(self) -> None:
        self.on_close()
        self._timeout = asyncio.get_running_loop().call_later(CLIENT_TIMEOUT, self._stream.close)


class Camera(Guarded):
    def get(self) -> None:
        if picture := self.site.link.picture():
            self.set_header("Content-Type", "image/jpeg")
            self.finish(picture)
        else:
            self.set_status(204)


class Overview(Guarded):
    async def get(self) -> None:
        records, kind, at = self.site.records, self.choice("period", KINDS), self.moment()
        self.finish(await records.read(lambda: records.overview(kind, at)))


class Report(Guarded):
    async def get(self, form: str) -> None:
        records, history = self.site.records, self.site.records.history
        kind = self.choice("period", KINDS)
        language, period = (
            self.choice("language", LANGUAGES),
            history.calendar.period(kind, at=self.moment()),
        )
        if form == "html":
            self.send_report(await records.read(lambda: shift_html(history, period, language)))
            return
        text = await records.read(lambda: shift_csv(history, period))
        start = history.calendar.text(period.start)[:16].replace(" ", "-").replace(":", "")
        self.set_header("Content-Type", "text/csv; charset=utf-8")
        self.set_header("Content-Disposition", f'attachment; filename="{kind}-{start}.csv"')
        self.finish(text.encode("utf-8-sig", errors="replace"))


class Evidence(Guarded):
    async def get(self, number: str) -> None:
        records, language = self.site.records, self.choice("language", LANGUAGES)
        html = await records.read(lambda: evidence_html(records.history, int(number), language))
        if html is None:
            raise Refusal(404, "gone", "that evidence is no longer kept")
        self.send_report(html)
