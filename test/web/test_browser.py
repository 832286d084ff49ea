"""The page's own logic, before scripted nodes. test/ros/test_page.py has it on a live cell."""

from dataclasses import replace

import pytest
from web.operator_page import OperatorPage
from web.served_cell import wait_until

from gangue_sorting.control.faults import arm_alarm

MARKUP = "<img src=x onerror=window.ran=1>"


@pytest.fixture(autouse=True)
def leave_the_page(browser):
    yield
    browser.get("about:blank")


def test_start_asks_first_and_a_reset_acknowledges_only_what_it_listed(browser, served):
    page = OperatorPage(browser, served.address)
    page.stop_its_clock()
    page.wait_for_text("#reset", "There is no alarm")
    page.press("#start")
    page.find("#cancel").click()
    page.press("#start")
    with served.lock:
        served.cell.alarms.append(
            replace(arm_alarm("grip", 0, MARKUP, served.cell.now), reporter="arm_1", active=False)
        )
    served.amiss.append((MARKUP, MARKUP))
    page.wait(lambda: not page.is_asking())  # the cell is no longer as it was
    assert served.commands == []
    page.wait_for_text("#start", "Reset the fault first")
    page.wait_for_text("#alarms", MARKUP)
    page.wait_for_text("#alarms", "Check the jaws")
    page.wait_for_text("#warnings", MARKUP)

    page.press("#reset")
    served.raise_alarm("placement")
    page.wait_for_text("#alarms", "A lump was not let go")
    assert len(page.texts("#consequences li")) == 1
    page.find("#confirm").click()
    wait_until(lambda: [alarm["code"] for alarm in served.status()["alarms"]] == ["placement"])
    assert served.status()["state"] == "fault"

    page.find("#language").click()
    page.wait_for_text("#banner", "矸石未能放下（1 号臂）")
    assert page.texts("#state") == ["故障"]
    page.find("#language").click()
    assert (page.value("window.ran"), page.errors()) == (None, [])
    loaded = page.value("performance.getEntriesByType('resource').map(each => each.name)")
    assert loaded and all(name.startswith(served.address) for name in loaded)


def test_a_frozen_or_ended_server_leaves_no_state_and_the_page_comes_back(
    browser, serve, password_file
):
    served = serve()
    served.raise_alarm("grip")
    page = OperatorPage(browser, served.address)
    page.wait_for_state("fault")
    page.wait(
        lambda: (
            page.find("#picture").is_displayed()
            and page.find("#picture").get_property("naturalWidth")
        )
    )
    with served.lock:  # its socket stays open, as when a cable is pulled
        page.wait_for_state("lost")
        shown = page.find("main").text
        assert not any(word in shown for word in ("Fault", "jaws", "Arm 1", "m/s", "Removed"))
        assert not page.find("#belt").is_displayed() and not page.find("#picture").is_displayed()
        assert "No link" in page.find("#start").text
    page.wait_for_state("fault")
    served.close()
    page.wait_for_state("lost")

    served = serve(port=served.port, password_file=password_file)
    page.stop_its_clock()
    page.wait_for_state("idle")
    page.wait(lambda: page.find("#password").is_displayed() or page.find("#start").click())
    page.find("#name").send_keys("李伟")
    page.find("#password").send_keys("a guess\n")
    page.wait_for_text("#login-problem", "wrong")
    page.find("#password").send_keys("矸石 open sesame\n")
    page.wait(lambda: not page.find("#password").is_displayed())
    page.give("#start")
    page.wait_for_state("sorting")
    assert [command.sender for command in served.commands] == ["on the page at 127.0.0.1 (李伟)"]
    assert page.errors() == []
