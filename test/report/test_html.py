import base64
import io

import pytest
from matplotlib.image import imread
from runs.scripted import JAM, ORIGIN, TRAVEL, Script, swaying_rows
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.wait import WebDriverWait
from sim.bench_run import solid_config

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cli.main import main
from gangue_sorting.model.status import Fault, Outcome, State
from gangue_sorting.model.values import Lump, LumpList, NoGrasp, Ungraspable
from gangue_sorting.report.html import write_report

HOSTILE_IDS = ["</script><script>window.ran=1</script>", "<img src=x onerror=window.ran=1>", "=1+1"]
HOSTILE_NAME = "<i>{{style}}&amp;"


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    root = tmp_path_factory.mktemp("runs")
    simulated = Script(root / "simulated")
    for row in swaying_rows(60):
        simulated.recorder.trace(row)
    simulated.run_to(6, arms=True)
    simulated.fate("<b>", "sorted", mass=18)
    simulated.run_to(20, arms=True)
    for number, name in enumerate(HOSTILE_IDS):
        simulated.fate(name, "passed", arrival=number + 1, mass=3 - number)
    simulated.state(State.FAULT, Fault("bad", "<u>", "<h1>cause</h1>", "Mend it"))
    simulated.run_to(60)
    simulated.close()

    plant = Script(root / HOSTILE_NAME, "plant")
    plant.see(1)
    plant.run_to(5, step=0.02, arms=True)
    plant.event(1, Outcome.GRASPED)
    plant.event(1, Outcome.PLACED)
    plant.state(State.FAULT, JAM)
    plant.close()

    empty = Script(root / "empty")  # never closed, like a killed run
    return simulated.folder, plant.folder, empty.folder


class Page:
    def __init__(self, browser, path):
        self.browser = browser
        browser.get(path.as_uri())
        self.wait_for_run(0)

    def wait(self, condition):
        WebDriverWait(self.browser, 60, 0.05).until(lambda _: condition())

    def wait_for_run(self, index):
        self.wait(lambda: self.value("document.body.dataset.showing") == str(index))

    def value(self, expression):
        return self.browser.execute_script(f"return {expression}")

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    def texts(self, selector):
        return self.value(f"[...document.querySelectorAll('{selector}')].map(e => e.textContent)")

    def replay(self):
        return self.value("document.getElementById('replay').toDataURL()")

    def time(self):
        return float(self.find("#scrub").get_property("value"))


@pytest.fixture(scope="module")
def single(folders):
    return write_report(folders[:1])


def test_the_page_shows_the_indices_and_every_plot_offline(browser, single):
    page = Page(browser, single)
    assert page.texts(".card b")[0] == "75.0%"
    assert page.texts(".badge") == ["simulated"]
    for plot in ("paths", "missed", "activity", "mass", "gap", "tracking", "grasps"):
        assert page.texts(f"#{plot} .trace"), plot
    assert page.value("document.getElementById('missed').data[0].x") == [6]
    assert page.value("document.getElementById('gap').data[0].y[3]") == 1
    assert sum(page.value("document.getElementById('activity').data.map(bar => bar.x[0])")) == (
        pytest.approx(100)
    )
    assert page.value("performance.getEntriesByType('resource')") == []
    assert browser.get_log("browser") == []


def test_the_replay_plays_pauses_and_scrubs(browser, single):
    page = Page(browser, single)
    page.find("#scrub").send_keys(Keys.HOME)
    first = page.replay()
    page.find("#play").click()
    page.wait(lambda: page.time() > 0.2)
    page.find("#play").click()
    paused = page.time()
    assert page.replay() != first
    assert page.time() == paused and page.find("#play").text == "Play"
    page.find("#scrub").send_keys(Keys.END)
    assert page.find("#clock").text == "01:00.0"
    assert page.value("document.getElementById('paths').layout.xaxis.range[1]") > 59
    page.find("#scrub").send_keys(Keys.HOME)
    assert page.replay() == first
    page.find("#misses tr:last-child").click()
    assert page.time() == 3
    assert browser.get_log("browser") == []


def test_runs_are_compared_and_their_text_stays_text(browser, folders):
    page = Page(browser, write_report(folders))
    names = ["simulated", HOSTILE_NAME, "empty"]
    assert page.texts("#figures b") == page.texts("#tabs button") == names
    assert {text.strip() for text in page.texts("#compare-rate .ytick")} >= set(names[:2])
    assert page.texts("#figures td:nth-child(2)") == ["75.0", "100.0", "n/a"]
    assert page.texts("#misses td:last-child") == HOSTILE_IDS
    assert page.texts("#events td")[-1] == "<u>: <h1>cause</h1>. Mend it."
    assert page.value("window.ran") is None
    for index, rate, notice in [(1, "100.0%", "controller's own view"), (2, "n/a", "killed")]:
        page.find(f"#tabs button:nth-child({index + 1})").click()
        page.wait_for_run(index)
        assert page.texts(".card b")[0] == rate
        assert notice in page.find("#notices").text
    assert browser.get_log("browser") == []


@pytest.fixture(scope="module")
def stones(tmp_path_factory):
    """One missed stone, a triangle that points across the belt."""
    script = Script(tmp_path_factory.mktemp("stones") / "run", config=solid_config())
    for row in swaying_rows(14):
        script.recorder.trace(row)
    script.run_to(1)
    wedge = (-0.3, 0.0, 0.3, 0.0, 0.0, 0.3)
    stone = Lump(1, -TRAVEL, 0.4, 0.6, 2.0, 0.0, True, 0.6, 0.1, outline=wedge)
    script.recorder.on_lumps(LumpList(ORIGIN + 1, (stone,)))
    script.recorder.on_ungraspable(Ungraspable((1,), (NoGrasp.COVERED,)))
    script.run_to(9)
    script.fate("a", "passed")
    script.close()
    return script.folder


def test_the_replay_draws_a_stone_by_its_outline_and_says_why_it_was_left(browser, stones):
    page = Page(browser, write_report([stones]))
    assert page.texts("#misses td:nth-child(3)") == ["under another lump"]
    page.value("seek(2)")
    image = imread(io.BytesIO(base64.b64decode(page.replay().split(",")[1])))
    assert_wedge_points_up(image[:-20])  # without the key
    assert browser.get_log("browser") == []


def test_the_picture_draws_a_stone_by_its_outline(stones, tmp_path):
    assert main(["report", str(stones), "--out", str(tmp_path / "run.png")]) == 0
    image = imread(tmp_path / "run.png")
    assert_wedge_points_up(image[: len(image) // 2])


def assert_wedge_points_up(image):
    red = ((image[..., :3] * 255).round() == list(bytes.fromhex("e5484d"))).all(axis=2)
    widths = red.sum(axis=1)[red.any(axis=1)]
    assert widths[0] < widths[-2] / 4
    assert widths.sum() == pytest.approx(widths.max() ** 2 / 4, rel=0.2)


def test_a_report_replaces_only_a_report(folders, single):
    assert write_report(folders[:1]) == single
    with pytest.raises(InputError, match="is not a report"):
        write_report(folders[:1], folders[0] / "picks.csv")


def test_a_picture_shows_the_lumps_and_the_arms(folders, tmp_path):
    assert main(["report", str(folders[0]), "--out", str(tmp_path / "run.png")]) == 0
    above = (imread(tmp_path / "run.png")[40:300, :, :3] * 255).round()
    for colour in ("30a46c", "e5484d", "0b6bcb", "e08a00"):
        assert (above == list(bytes.fromhex(colour))).all(axis=2).sum() > 10, colour
    assert main(["report", str(folders[2]), "--out", str(tmp_path / "none.png")]) == 2
