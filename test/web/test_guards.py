import json
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest
import websocket
from web.served_cell import basic, wait_until

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import dump_config, load_config
from gangue_sorting.schema.web import Web
from gangue_sorting.web import connections
from gangue_sorting.web.guards import GUESS_PERIOD, Doorkeeper, Refusal, check_host
from gangue_sorting.web.start_up import check_web, greeting, open_port, read_password

PASSWORD = "矸石 open sesame"
ROUTES = [("GET", "/api/status"), ("GET", "/report.csv"), ("GET", "/internal/camera")]
ROUTES += [("POST", f"/api/{action}") for action in ("start", "stop", "reset")]
ROUTES += [("POST", "/internal/out/1")]


def live(served, **options):
    return closing(
        websocket.create_connection(f"ws://127.0.0.1:{served.port}/internal/live", 60, **options)
    )


def update(page):
    page.send("")
    return json.loads(page.recv())


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.invalid"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Origin": "http://["},
        {"Referer": "http://other.invalid/page"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": "other.invalid"},
        {"Host": "other.invalid", "Origin": "http://other.invalid"},
        {"Host": "127.0.0.1.other.invalid"},
    ],
    ids=str,
)
def test_another_sites_page_or_a_foreign_host_name_is_refused(served, headers):
    for method, path in ROUTES:
        assert served.ask(method, path, headers=headers).status == 403, path
    assert served.commands == []


def test_the_live_link_is_guarded_too(served):
    for options in ({"origin": "http://other.invalid"}, {"host": "other.invalid"}):
        with pytest.raises(websocket.WebSocketBadStatusException, match="403"):
            live(served, **options)
    with live(served) as page:
        assert update(page)["status"]["state"] == "idle"
        assert "cell" not in update(page)  # it has not changed


def test_the_server_ends_quietly_under_an_open_page(served, caplog):
    with live(served) as page:
        for _ in range(100):
            page.send("")
        page.recv()
        served.close()
    assert caplog.text == ""


def test_another_site_may_link_to_the_page_but_not_frame_it(served):
    link = {"Sec-Fetch-Site": "cross-site", "Referer": "http://other.invalid/"}
    reply = served.ask("GET", "/", headers=link | {"Sec-Fetch-Dest": "document"})
    assert reply.status == 200
    assert "frame-ancestors 'none'" in reply.headers["Content-Security-Policy"]
    assert served.ask("GET", "/", headers=link | {"Sec-Fetch-Dest": "iframe"}).status == 403


def test_the_page_answers_to_its_own_address_and_its_listed_names():
    web = Web(host_names=("Sorter-1",))
    for host, own in [
        ("localhost:9000", "127.0.0.1"),
        ("[::1]:80", "::1"),
        ("SORTER-1.:80", "192.0.2.1"),
        ("192.0.2.1", "192.0.2.1"),
    ]:
        check_host(web, host, own)
    for host in ("localhost", "192.0.2.2", "", "[", "x@192.0.2.1", "sorter-1.other.invalid"):
        with pytest.raises(Refusal, match="host_names"):
            check_host(web, host, "192.0.2.1")


@pytest.mark.parametrize(
    "keys", [{"address": "0.0.0.0"}, {"address": "192.0.2.1"}, {"host_names": ["sorter-1"]}]
)
def test_beyond_this_computer_there_is_no_command_without_a_password(keys):
    with pytest.raises(Refusal, match="password_file"):
        Doorkeeper(Web(**keys), None, lambda: 0.0).admit(
            basic("", "")["Authorization"], "127.0.0.1"
        )
    assert "for watching only" in greeting(Web(port=80, **keys), 80)


def test_with_a_password_every_command_needs_it_and_the_record_gets_the_name(serve, password_file):
    served = serve(password_file=password_file)
    for method, path in ROUTES:
        assert served.ask(method, path).status == (401 if method == "POST" else 200), path
    for wrong in (
        basic("Li", PASSWORD[:-1]),
        {"Authorization": "Basic é"},
        {"Authorization": "Basic"},
    ):
        assert served.ask("POST", "/api/start", headers=wrong).status == 401
    assert served.commands == []
    assert served.ask("POST", "/api/start", headers=basic("李\n伟", PASSWORD)).status == 200
    assert served.commands[0].sender == "on the page at 127.0.0.1 (李伟)"


def test_guessing_is_slowed_for_that_address_alone():
    now = [0.0]
    doorkeeper = Doorkeeper(Web(), PASSWORD, lambda: now[0])

    def tried(password, address="192.0.2.1"):
        try:
            return doorkeeper.admit(basic("", password)["Authorization"], address) and 200
        except Refusal as refusal:
            return refusal.status

    assert [tried("guess") for _ in range(7)] == [401] * 5 + [429] * 2
    assert (tried(PASSWORD), tried(PASSWORD, "192.0.2.2")) == (429, 200)
    assert tried("矸石\xa0ｏｐｅｎ sesame", "192.0.2.2") == 200
    now[0] += GUESS_PERIOD
    assert (tried(PASSWORD), tried("guess"), tried("guess")) == (200, 401, 429)


def test_the_password_file_is_found_beside_its_config_and_stays_out_of_the_record(tmp_path):
    (tmp_path / "cell.yaml").write_text("web: {port: 8080, password_file: secret.txt}")
    config = load_config([tmp_path / "cell.yaml"])
    with pytest.raises(InputError, match=r"web.password_file: .*secret.txt: no such file"):
        check_web(config.web, mock=True)
    for text in ("", "short", "user name\npassword"):
        (tmp_path / "secret.txt").write_text(text)
        with pytest.raises(InputError, match="on one line of 8"):
            read_password(config.web)
    (tmp_path / "secret.txt").write_text(PASSWORD + "\r\n", encoding="utf-16")
    assert read_password(config.web) == PASSWORD
    assert "sesame" not in dump_config(config)


def test_a_port_in_use_moves_a_mock_and_stops_a_plant():
    with socket.create_server(("127.0.0.1", 0)) as other:
        web = Web(port=other.getsockname()[1])
        with open_port(web, mock=True) as listener:
            address, port = listener.getsockname()
        assert address == "127.0.0.1"
        assert greeting(web, port).endswith(
            f"http://127.0.0.1:{port}/ (as port {web.port} is in use)"
        )
        with pytest.raises(InputError, match=r"web.port: cannot listen .* in use"):
            check_web(web, mock=False)


def test_a_flood_of_commands_reaches_the_supervisor_as_a_few_and_no_stop_is_lost(served):
    served.answering = False
    with ThreadPoolExecutor(40) as clients:
        starts = [clients.submit(served.ask, "POST", "/api/start") for _ in range(20)]
        wait_until(lambda: sum(each.done() for each in starts) >= 17)
        stops = [clients.submit(served.ask, "POST", "/api/stop") for _ in range(20)]
        served.answering = True
    assert sorted(each.result().status for each in starts) == [200] * 3 + [429] * 17
    assert {each.result().status for each in stops} == {200}
    actions = [command.action for command in served.commands]
    assert (actions[:4], len(actions) < 12) == (["start"] * 3 + ["stop"], True)


def test_clients_that_hold_connections_lose_them_and_an_open_page_keeps_its_own(served):
    with live(served) as page, ExitStack() as held:
        idlers = []
        for _ in range(connections.MOST_CONNECTIONS + 5):
            idlers.append(
                held.enter_context(socket.create_connection(("127.0.0.1", served.port), 60))
            )
            update(page) if len(idlers) % 50 == 0 else None
        assert served.ask("POST", "/api/stop").status == 200
        for idler in idlers[:5]:
            idler.setblocking(False)
            assert idler.recv(1) == b""
        assert update(page)["status"]["state"] == "idle"


def test_a_slow_client_and_a_large_request_are_cut_off(serve, monkeypatch):
    monkeypatch.setattr(connections, "CLIENT_TIMEOUT", 0.2)
    served = serve()
    start = b"POST /api/start HTTP/1.1\r\nHost: 127.0.0.1\r\n"
    for request in (
        start,
        start + b"Content-Length: 2\r\n\r\n{",
        start + b"Content-Length: 99999\r\n\r\n",
    ):
        with socket.create_connection(("127.0.0.1", served.port), 60) as client:
            client.sendall(request)
            assert b" 200 " not in client.makefile("rb").read()
    assert served.commands == []


def test_one_address_can_open_only_so_many_pages(served):
    with ExitStack() as held:
        for _ in range(connections.MOST_PAGES_PER_ADDRESS):
            held.enter_context(live(served))
        with pytest.raises(websocket.WebSocketBadStatusException, match="503"):
            live(served)
