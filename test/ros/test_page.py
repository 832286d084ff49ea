"""A real browser before a live mock cell."""

import os
import re
import signal
import socket

from live_run import LiveRun
from web.operator_page import OperatorPage

from gangue_sorting.model.status import State

# The share of the drawing's pixels that have this colour.
SHARE = """(canvas => {{
  const {{ data }} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const pixels = new Uint32Array(data.buffer);
  return pixels.filter(pixel => pixel === {}).length / pixels.length;
}})(document.getElementById('belt'))"""
GANGUE = 0xFFB0D9EA


def test_an_operator_works_a_shift_from_the_page(browser, tmp_path, patient, stream_of):
    with socket.create_server(("127.0.0.1", 0)) as other_program:
        busy = other_program.getsockname()[1]
        (tmp_path / "page.yaml").write_text(f"web: {{port: {busy}}}\nrecord: {{folder: records}}")
        options = ["--config", patient, "--config", tmp_path / "page.yaml", "--no-autostart"]
        with LiveRun(tmp_path / "run", *options, "--stream", stream_of(400, 1.0)) as run:
            said = run.wait_for(lambda: re.search(r"page is at (\S+) (.*)", run.output), "a page")
            assert said[2] == f"(as port {busy} is in use)"
            work_a_shift(run, OperatorPage(browser, said[1]))
    requests = [
        row
        for row in run.table("requests.csv")
        if row["sender"] == "operator on the page at 127.0.0.1"
    ]
    assert [row["request"] for row in requests] == ["start", "reset", "out", "start"]
    assert run.violations(faults=True) == {}


def work_a_shift(run, page):
    page.stop_its_clock()
    page.wait_for_text("#headline", "Nothing moves until you start")
    assert page.find("#mock").is_displayed()
    page.give("#start")
    page.wait_for_state("sorting")
    page.wait(lambda: page.value(SHARE.format(GANGUE)) > 0)
    page.wait(lambda: re.search(r"Lumps: [1-9]", page.texts("#figures")[0]))

    assert run.client.request("abort")[0]
    page.wait_for_state("fault")
    page.wait_for_text("#alarms", "Give the command Clear, or reset")
    run.wait_for(lambda: not run.statuses.newest().moving, "the arms to stand")
    page.give("#reset")
    page.wait_for_state("idle")
    page.give("#arm-2")
    page.wait_for_text("#arms li:last-child", "Out of service")
    page.give("#start")
    page.wait_for_state("sorting")

    page.find("#show-reports").click()
    page.wait(lambda: "on the page at 127.0.0.1" in page.document())
    assert "Aborted by the PLC" in page.document()
    assert page.errors() == []

    os.kill(run.pids["web"], signal.SIGKILL)
    page.wait_for_state("lost")
    run.wait_for(lambda: "carries on without it" in run.output, "the launcher's word")
    assert run.statuses.newest().state is State.SORTING
