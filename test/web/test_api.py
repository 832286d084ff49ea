import json
import re
from datetime import datetime
from importlib.resources import files

import pytest
from control.scripted_cell import cell_in
from web.served_cell import JPEG, STACK, Host, hear, wait_until

from gangue_sorting.components.web import WebComponent
from gangue_sorting.control.cell.machine import Mode
from gangue_sorting.control.faults import REMEDIES
from gangue_sorting.model.status import State
from gangue_sorting.report.words import words
from gangue_sorting.runs.picks import Reason
from gangue_sorting.web.status import WallClock, status_of


def test_the_public_routes_take_the_cell_through_its_states(served):
    assert served.status()["state"] == "idle"
    reply = served.ask("POST", "/api/start")
    assert (reply.status, reply.json) == (200, {"success": True, "message": "homing, then sorting"})
    served.wait_for_state("sorting")
    assert served.ask("POST", "/api/stop").status == 200
    served.wait_for_state("ready")
    served.raise_alarm("grip")
    status = served.status()
    assert (status["state"], status["fault"]["code"]) == ("fault", "grip")
    assert status["alarms"][0]["remedy"] == REMEDIES["grip"]
    reply = served.ask("POST", "/api/start")
    assert (reply.status, "reset the fault first" in reply.json["message"]) == (409, True)
    assert served.ask("POST", "/api/reset").status == 200
    served.wait_for_state("idle")
    assert {command.sender for command in served.commands} == {"on the page at 127.0.0.1"}


def test_clock_times_are_in_the_cells_time_zone(serve):
    before = datetime.now().astimezone().replace(microsecond=0)
    clock = datetime.fromisoformat(serve(record={"time_zone": "Asia/Shanghai"}).status()["clock"])
    assert clock.utcoffset().total_seconds() == 8 * 3600
    assert before <= clock <= datetime.now().astimezone()


def test_a_reset_acknowledges_only_the_alarms_that_were_shown(served):
    served.raise_alarm("grip")
    shown = served.status()["alarms"][0]["number"]
    served.raise_alarm("placement")
    assert served.ask("POST", "/api/reset", {"shown": shown}).status == 200
    status = wait_until(lambda: len((now := served.status())["alarms"]) == 1 and now)
    assert (status["state"], status["alarms"][0]["code"]) == ("fault", "placement")


def test_a_silent_supervisor_has_no_state_and_is_sent_only_a_stop(served):
    served.heard = False
    wait_until(lambda: served.ask("GET", "/api/status").status == 503)
    assert served.status()["state"] is None
    assert "alarms" not in served.status()
    assert served.ask("POST", "/api/start").status == 503
    assert served.ask("POST", "/api/stop").status == 200
    assert [command.action for command in served.commands] == ["stop"]


def test_a_stop_that_gets_no_answer_is_sent_again_until_it_does(served, monkeypatch):
    monkeypatch.setattr("gangue_sorting.web.commands.ANSWER_TIMEOUT", 0.05)
    served.answering = False
    assert served.ask("POST", "/api/stop").status == 504
    wait_until(lambda: len(served.commands) >= 3)
    served.answering = True
    wait_until(lambda: served.ask("POST", "/api/reset").status != 429)
    assert {command.action for command in served.commands[:3]} == {"stop"}


def test_a_command_that_was_held_up_starts_nothing_but_still_stops(served):
    now = served.status()["time"]
    for body in ({"time": now - 6}, {"stack": STACK + 1}):
        assert served.ask("POST", "/api/start", body).json["reason"] == "stale"
    served.component.rate.last_stall = served.cell.now, 6.0  # as after SIGSTOP and SIGCONT
    assert served.ask("POST", "/api/start").json["reason"] == "stale"
    assert served.ask("POST", "/api/stop", {"time": now - 6}).status == 200
    assert [command.action for command in served.commands] == ["stop"]


def test_bad_requests_are_explained_and_move_nothing(served, caplog):
    for method, path, body, status, said in [
        ("GET", "/api/start", None, 405, "not allowed"),
        ("POST", "/api/home", None, 404, "not found"),
        ("POST", "/api/start", "yes", 400, "the body"),
        ("POST", "/api/start", b"\xff", 400, "the body"),
        ("POST", "/api/start", '{"time": NaN}', 400, "time"),
        ("POST", "/api/reset", {"shown": "all"}, 400, "shown"),
        ("POST", "/api/reset", {"shown": 2**70}, 400, "shown"),
        ("POST", "/api/reset", {"seen": 1}, 400, "seen"),
        ("GET", "/page/..%2Froutes.py", None, 404, "not found"),
        ("GET", "/report.html?period=year", None, 400, "shift, day, week"),
        ("GET", "/report.csv?at=1e99", None, 400, "since 1970"),
        ("GET", "/evidence/12", None, 404, "no longer kept"),
        ("GET", "/internal/live", None, 400, "WebSocket"),
    ]:
        reply = served.ask(method, path, body)
        assert (reply.status, said in reply.json["message"]) == (status, True), path
    assert served.commands == []
    assert "Traceback" not in caplog.text


def test_the_reports_and_the_picture_are_served(served):
    reply = served.ask("GET", "/report.csv?period=day&at=1e9")
    assert reply.body.startswith("\ufeff".encode())
    assert 'filename="day-2001-09-0' in reply.headers["Content-Disposition"]
    assert "可用率" in served.ask("GET", "/report.html?period=week&language=zh").body.decode()
    assert served.ask("GET", "/internal/camera").body == JPEG


def test_a_damaged_history_is_named_and_the_cell_can_still_be_operated(served, tmp_path):
    (tmp_path / "history.sqlite").write_bytes(b"not a database" * 100)
    reply = served.ask("GET", "/report.html")
    assert (reply.status, "history.sqlite" in reply.json["message"]) == (500, True)
    assert served.ask("POST", "/api/start").status == 200


@pytest.mark.parametrize("air_ok", [True, False])
@pytest.mark.parametrize("mode", Mode)
def test_a_button_is_off_exactly_when_the_supervisor_would_not_act(mode, air_ok):
    def set_up():
        cell = cell_in(mode)
        cell.air_ok = air_ok
        cell.step()
        return cell

    cell = set_up()
    hear(component := WebComponent(Host(cell)), cell)
    status = status_of(component, WallClock(component.config.record))
    objections = {**status["cannot"], "out": status["arms"][1]["cannot"]}
    for action, objection in objections.items():
        asked, left = set_up(), set_up()
        accepted = asked.request(action, arm=1)
        for each in (asked, left):
            each.step()
        # In a pause a reset is only a stop, and in a reset it repeats itself.
        if objection not in ("paused", "resetting"):
            assert (accepted and asked.status != left.status) == (not objection), (
                action,
                objection,
            )


def test_every_word_is_there_in_both_languages():
    page = files("gangue_sorting.web") / "page"
    en, zh = (
        {**words(name), **json.loads((page / f"{name}.json").read_bytes())} for name in ("en", "zh")
    )
    needed = {f"state.{each.value}" for each in State} | {
        f"headline.{each.value}" for each in State
    }
    needed |= {f"reason.{each.value}" for each in Reason} | {f"alarm.{code}" for code in REMEDIES}
    for file in page.iterdir():
        needed |= set(
            re.findall(
                r'(?:say\(|paragraph\(|data-text=|data-label=)"([\w.]+)"', file.read_text("utf-8")
            )
        )
    assert needed <= en.keys()
    assert zh.keys() == en.keys() | {f"remedy.{code}" for code in REMEDIES} | {"sentences"}
    for key, text in en.items():
        assert set(re.findall(r"\{\d\}", text)) == set(re.findall(r"\{\d\}", zh[key])), key
