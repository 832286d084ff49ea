"""The operator's page in a real browser, worked by its buttons."""

from selenium.common.exceptions import (
    ElementNotInteractableException,
    StaleElementReferenceException,
)
from selenium.webdriver.support.wait import WebDriverWait

RACES = (ElementNotInteractableException, StaleElementReferenceException)


class OperatorPage:
    def __init__(self, browser, address):
        self.browser = browser
        browser.get(address)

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
        """Until it asks. A busy computer may drop the link, and the buttons are then off."""
        self.wait(lambda: self.is_asking() or self.find(selector).click())

    def give(self, selector):
        """Press and confirm."""
        self.wait(lambda: self.press(selector) or self.find("#confirm").click() or True)

    def document(self):
        """The text of the report or the evidence that is open."""
        return (
            self.value("document.getElementById('document').contentDocument.body?.innerText") or ""
        )

    def errors(self):
        """Of the page's scripts. A refusal or a lost link is none."""
        return [each for each in self.browser.get_log("browser") if each["source"] != "network"]
