"""The operator's page in a real browser, worked by its buttons."""

from selenium.common.exceptions import (
    ElementNotInteractableException,
    StaleElementReferenceException,
)
from selenium.webdriver.support.wait import WebDriverWait

RACES = (ElementNotInteractableException, StaleElementReferenceException)
ENDLESS_PATIENCE = """
const [now, setShortTimeout] = [performance.now(), setTimeout];
performance.now = () => now;
window.setTimeout = (act, ms, ...rest) => ms < 1500 && setShortTimeout(act, ms, ...rest);
"""


class OperatorPage:
    def __init__(self, browser, address):
        self.browser = browser
        browser.get(address)

    def stop_its_clock(self):
        """A busy computer would now and then pass for a lost link, which withdraws a question."""
        self.browser.execute_script(ENDLESS_PATIENCE)
        before = self.texts("#clock")
        self.wait(lambda: self.texts("#clock") not in (before, [""]))

    def wait(self, condition):
        return WebDriverWait(self.browser, 120, 0.2, RACES).until(lambda _: condition())

    def value(self, expression):
        return self.browser.execute_script(f"return {expression}")

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    def texts(self, selector):
        return self.value(f"[...document.querySelectorAll('{selector}')].map(e => e.innerText)")

    def wait_for_text(self, selector, text):
        self.wait(lambda: text in " ".join(self.texts(selector)))

    def wait_for_state(self, state):
        self.wait(lambda: self.value("document.body.dataset.state") == state)

    def is_asking(self):
        return self.find("#confirmation").get_property("open")

    def press(self, selector):
        """Until the button can act, and so asks."""
        self.wait(lambda: self.is_asking() or self.find(selector).click())

    def give(self, selector):
        """Press and confirm."""
        self.press(selector)
        self.find("#confirm").click()

    def document(self):
        """The text of the report or the evidence that is open."""
        return (
            self.value("document.getElementById('document').contentDocument.body?.innerText") or ""
        )

    def errors(self):
        """Of the page's scripts. A refusal or a lost link is none."""
        return [each for each in self.browser.get_log("browser") if each["source"] != "network"]
