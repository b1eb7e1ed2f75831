"""examples/saas as its one command starts it, and people who use it in Chromium."""

import contextlib
import os
import time
import uuid
from urllib.parse import urlparse

import rolegate
from console import Visitor, double_click
from harness import REPO, eventually, free_port, is_listening, running
from playwright.sync_api import expect

RUN = REPO / "examples/saas/run"


def settings(folder):
    ports = {name: str(free_port()) for name in ("PORT", "SAAS_GRPC_PORT", "SAAS_HTTP_PORT")}
    return os.environ | ports | {"SAAS_DATA": str(folder)}


class App:
    def __init__(self, browser, folder, env, process):
        self.browser, self.folder, self.process = browser, folder, process
        self.url = f"http://127.0.0.1:{env['PORT']}"
        token = (folder / "rolegate/token").read_text().strip()
        self.authz = rolegate.Client(f"127.0.0.1:{env['SAAS_GRPC_PORT']}", product="saas", token=token)

    def person(self, name, start="/"):
        """With an address that no other test has."""
        person = Person(self, f"{name}@{uuid.uuid4().hex[:6]}.example")
        person.sign_up(start)
        return person

    def team(self, *names):
        """The owner of a new organisation, and its members."""
        owner = self.person("ann")
        owner.press("Start an organisation", name="Acme <b>")
        members = [self.person(name) for name in names]
        for member in members:
            member.join(owner.invite(member))
        return [owner, *members]


@contextlib.contextmanager
def serving(browser, folder, run=RUN, **variables):
    env = settings(folder) | variables
    ports = [int(env[name]) for name in ("PORT", "SAAS_GRPC_PORT", "SAAS_HTTP_PORT")]
    with running([run], env=env) as process:
        # It may have to build rolegate first.
        while not (folder / "requirements.txt").exists():
            assert process.poll() is None
            time.sleep(0.1)
        eventually("the app listens", lambda: all(map(is_listening, ports)))
        app = App(browser, folder, env, process)
        with app.authz:
            yield app
    eventually("both have stopped", lambda: not any(map(is_listening, ports)))


class Person:
    serious_faults = Visitor.serious_faults
    fits_its_window = Visitor.fits_its_window
    photograph = Visitor.photograph

    def __init__(self, app, email, url=None):
        self.email = email
        self.page = app.browser.new_context(base_url=url or app.url).new_page()

    def press(self, button, within=None, **fields):
        """Every form is sent twice, as by a double click on a slow link: the browser never sees the first answer."""
        place = self.row(within) if within else self.page
        for label, value in fields.items():
            field = place.locator(f"[name={label}]").last
            field.select_option(label=value) if field.evaluate("e => e.tagName") == "SELECT" else field.fill(value)
        target = place.get_by_role("button", name=button, exact=True)
        if target.get_attribute("popovertarget"):
            target.click()
            target = place.get_by_role("button", name=f"Yes, {button.lower()}", exact=True)
        self.click_twice(target)

    def click_twice(self, target):
        first_click = """async button => {
            const body = new URLSearchParams(new FormData(button.form, button));
            const options = {method: "POST", body, redirect: "manual"};
            if (button.form.method === "post") await fetch(button.form.action, options);
        }"""
        target.evaluate(first_click)
        with self.page.expect_navigation():
            target.click()

    def follow(self, link):
        with self.page.expect_navigation():
            self.page.get_by_role("link", name=link, exact=True).click()

    def sign_up(self, start):
        self.page.goto(start)
        self.follow("Create an account")
        self.press("Sign up", email=self.email, password="correct horse")

    def invite(self, person, role="member"):
        self.follow("Team")
        self.press("Invite", email=person.email, role=role)
        return self.page.locator("code").inner_text()

    def join(self, link):
        self.page.goto(link)
        self.press(f"Join as {self.email}")

    def start_project(self, name):
        self.follow("Projects")
        self.press("Start a project", name=name)
        return self.page.url

    @property
    def org(self):
        return self.page.url.split("/orgs/")[1].split("/")[0]

    def row(self, person):
        return self.page.get_by_role("row").filter(has_text=person.email)

    def buttons(self, person):
        return self.row(person).get_by_role("button").all_inner_texts()

    def cards(self):
        return self.page.locator(".cards a").all_inner_texts()

    def sees(self, text):
        expect(self.page.locator("main")).to_contain_text(text)

    def status_of(self, url):
        return self.page.goto(url).status


class Hasty(Person):
    """Really double-clicks, over a slow link, and then reloads and goes back."""

    def __init__(self, app, email, link):
        super().__init__(app, email, f"http://{link.address}")
        self.link, self.posted = link, set()
        self.page.on("request", lambda sent: sent.method == "POST" and self.posted.add(urlparse(sent.url).path))

    def click_twice(self, target):
        statuses = []
        self.page.on("response", lambda answer: statuses.append(answer.status))
        double_click(self.page, target, self.link)
        assert max(statuses) < 400, self.page.url
        arrived = self.page.url
        assert self.page.reload().status < 400, arrived
        was_posted = self.page.locator("code").count()
        # A page that answered a form cannot be come back to without sending the form again.
        if not was_posted:
            before = self.page.go_back()
            assert before is None or before.status < 500
            self.page.goto(arrived)
