"""The whole story of examples/saas, in Chromium, from its one command."""

import os

from harness import REPO, eventually, free_port, is_listening, running
from playwright.sync_api import expect


class Person:
    def __init__(self, browser, url):
        self.page = browser.new_context(base_url=url).new_page()

    def press(self, button, within=None, **fields):
        place = self.row(within) if within else self.page
        for label, value in fields.items():
            field = place.locator(f"[name={label}]").last
            field.select_option(label=value) if field.evaluate("e => e.tagName") == "SELECT" else field.fill(value)
        with self.page.expect_navigation():
            place.get_by_role("button", name=button, exact=True).click()

    def follow(self, link):
        with self.page.expect_navigation():
            self.page.get_by_role("link", name=link, exact=True).click()

    def sign_up(self, name, start="/"):
        self.page.goto(start)
        self.follow("Create an account")
        self.press("Sign up", email=f"{name}@example.com", password="correct horse")

    def invite(self, name, role):
        self.follow("Team")
        self.press("Invite", email=f"{name}@example.com", role=role)
        return self.page.locator("code").inner_text()

    def row(self, text):
        return self.page.get_by_role("row").filter(has_text=text)

    def buttons(self, row):
        return self.row(row).get_by_role("button").all_inner_texts()

    def sees(self, text):
        expect(self.page.locator("main")).to_contain_text(text)

    def status_of(self, url):
        return self.page.goto(url).status


def test_from_sign_up_to_leaving(browser, tmp_path):
    ports = {name: str(free_port()) for name in ("PORT", "SAAS_GRPC_PORT", "SAAS_HTTP_PORT")}
    with running([REPO / "examples/saas/run"], env=os.environ | ports | {"SAAS_DATA": str(tmp_path)}):
        eventually("the app listens", lambda: all(is_listening(int(port)) for port in ports.values()))
        ann, bob, cy = (Person(browser, f"http://127.0.0.1:{ports['PORT']}") for _ in range(3))

        ann.sign_up("ann")
        ann.press("Start an organisation", name="Acme <b>")
        ann.press("Start a project", name="Apollo")
        ann.press("Save", notes="Launch in <i>May</i>")
        apollo = ann.page.url
        acme = apollo.rpartition("/projects")[0]

        # An invitation works once, and only for its address.
        link = ann.invite("bob", "member")
        cy.sign_up("cy", start=link)
        cy.press("Join as cy@example.com")
        cy.sees("That did not work")
        bob.sign_up("bob", start=link)
        bob.press("Join as bob@example.com")
        bob.sees("There is no project that you may open")
        expect(bob.page.get_by_role("link", name="Audit")).to_have_count(0)
        assert [bob.status_of(url) for url in (apollo, f"{acme}/audit", f"{acme}/team")] == [403, 403, 200]
        assert (bob.buttons("ann@"), bob.buttons("bob@")) == ([], ["Leave"])

        # A project is shared, and its collaborator may edit it and no more.
        ann.page.goto(apollo)
        ann.press("Share", member="bob@example.com", role="collaborator")
        bob.follow("Projects")
        bob.follow("Apollo")
        expect(bob.page.get_by_label("Notes")).to_have_value("Launch in <i>May</i>")
        assert bob.page.locator("main button").all_inner_texts() == ["Save"]
        assert bob.page.request.post(f"{apollo}/delete").status == 403

        # Whoever starts a project leads it.
        bob.follow("Projects")
        bob.press("Start a project", name="Borealis")
        assert bob.page.get_by_label("Role").locator("option").all_inner_texts() == ["collaborator"]
        bob.press("Delete this project")
        expect(bob.page.locator(".cards a")).to_have_text(["Apollo"])

        # Owning another organisation gives no way into Acme's project.
        bob.page.goto("/")
        bob.press("Start an organisation", name="Bobs")
        assert bob.status_of(f"{bob.page.url}/{apollo.rpartition('/')[2]}") == 404
        bob.page.goto("/")
        bob.page.locator("summary").click()
        bob.page.locator(".switcher").get_by_role("link", name="Acme <b>").click()
        bob.sees("Apollo")

        # An admin runs the team, but cannot touch the owner, who cannot leave.
        ann.follow("Team")
        ann.press("Change role", within="bob@", role="admin")
        bob.follow("Team")
        assert bob.buttons("ann@") == []
        link = bob.invite("cy", "member")
        cy.page.goto(link)
        cy.press("Join as cy@example.com")
        ann.press("Leave", within="ann@")
        ann.sees("owner")
        ann.page.goto(f"{acme}/team")
        ann.press("Remove", within="bob@")
        assert bob.status_of(apollo) == 403
        cy.follow("Team")
        cy.press("Leave", within="cy@")
        cy.sees("You are in none yet")

        ann.follow("Audit")
        expect(ann.row("SetRole").locator("td")).to_contain_text(["ann@example.com", "bob@example.com", "member admin"])
        expect(ann.row("Leave").filter(has_text="refused")).to_contain_text("ann@example.com")
        ann.press("Sign out")
        ann.page.goto(apollo)
        ann.press("Sign in", email="ann@example.com", password="correct horse")
        assert ann.page.url == apollo
    eventually("both have stopped", lambda: not any(is_listening(int(port)) for port in ports.values()))
