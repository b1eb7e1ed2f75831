"""examples/saas, in Chromium."""

import os
import re
import shutil
import signal
import socket
import subprocess
from pathlib import Path

import pytest
from harness import REPO, SlowLink
from playwright.sync_api import expect
from saas import RUN, Hasty, Person, serving, settings


@pytest.fixture(scope="module")
def app(browser, tmp_path_factory):
    with serving(browser, tmp_path_factory.mktemp("saas")) as app:
        yield app


def test_each_role_opens_only_its_own_pages(app):
    ann, bob = app.team("bob")
    apollo = ann.start_project("Apollo")
    acme = f"/orgs/{ann.org}"
    bob.sees("There is no project that you may open")
    expect(bob.page.get_by_role("link", name="Audit")).to_have_count(0)
    assert [bob.status_of(url) for url in (apollo, f"{acme}/audit", f"{acme}/team")] == [403, 403, 200]
    assert (bob.buttons(ann), bob.buttons(bob)) == ([], ["Leave"])
    for path in (f"{apollo}/delete", f"{acme}/upgrade", f"{acme}/delete"):
        assert bob.page.request.post(path).status == 403

    # Owning another organisation gives no way into Acme's project.
    bob.page.goto("/")
    bob.press("Start an organisation", name="Bobs")
    assert bob.status_of(f"{bob.page.url}/{apollo.rpartition('/')[2]}") == 404
    bob.page.request.post(f"{bob.page.url}/delete")
    assert ann.status_of(apollo) == 200


def test_the_owner_hands_over_and_then_leaves(app):
    ann, bob = app.team("bob")
    ann.follow("Team")
    assert (ann.buttons(ann), ann.buttons(bob)) == ([], ["Change role", "Hand over", "Remove"])
    ann.press("Hand over", within=bob)
    assert ann.buttons(bob) == []
    ann.press("Leave", within=ann)
    ann.sees("You are in none yet")
    bob.follow("Team")
    bob.press("Delete organisation")
    bob.sees("You are in none yet")


def test_a_share_is_changed_and_taken_back(app):
    ann, bob, cy = app.team("bob", "cy")
    apollo = ann.start_project("Apollo")
    ann.follow("People in this project")
    ann.press("Make collaborator", within=bob)
    bob.page.goto(apollo)
    assert bob.page.locator("main").get_by_role("button").all_inner_texts() == ["Save"]
    ann.press("Make lead", within=bob)
    assert ann.buttons(bob) == ["Make collaborator", "Take out"]
    bob.follow("People in this project")
    assert bob.buttons(cy) == ["Make collaborator"]
    ann.press("Take out", within=bob)
    assert bob.status_of(apollo) == 403


def test_sharing_a_project_that_was_just_deleted_writes_nothing(app):
    ann, bob = app.team("bob")
    apollo = ann.start_project("Apollo")
    ann.follow("People in this project")
    ann.page.request.post(f"{apollo}/delete")
    ann.press("Make collaborator", within=bob)
    ann.sees("may have been deleted")
    assert [grant.role for grant in app.authz.list_grants(ann.org, as_operator=True) if grant.scope] == []


def test_an_invitation_says_what_it_is_and_survives_signing_up(app):
    [ann] = app.team()
    bob = Person(app, "bob@invited.example")
    link = ann.invite(bob, "admin")
    cy = app.person("cy")
    cy.join(link)
    cy.sees("is for someone else")
    bob.sign_up(link)
    bob.sees(f"{ann.email} invites you to Acme <b>, as admin.")
    bob.press(f"Join as {bob.email}")
    bob.sees("Projects")
    for url in (link, "/invitations/garbage"):
        assert cy.status_of(url) == 404
        cy.sees("This invitation is not valid")
    ann.follow("Team")
    ann.press("Invite", email="Bob@invited.example")
    ann.sees("is in this organisation already")


def test_signing_out_ends_the_session(app):
    [ann] = app.team()
    projects = ann.page.url
    cookies = ann.page.context.cookies()
    ann.press("Sign out")
    ann.page.context.add_cookies(cookies)
    ann.page.goto(projects)
    ann.press("Sign in", email=ann.email, password="correct horse")
    assert ann.page.url == projects
    ann.page.goto("/sign-in?next=//elsewhere.example")
    ann.press("Sign in", email=ann.email, password="correct horse")
    assert ann.page.url == f"{app.url}/"


def test_a_form_that_is_sent_twice_is_done_once(app):
    ann, bob = app.team("bob")
    ann.start_project("Apollo")
    ann.page.go_back()
    ann.page.reload()
    assert ann.cards() == ["Apollo"]
    ann.follow("Team")
    ann.press("Invite", email="cy@example.com")
    ann.page.reload()
    assert len(list(app.authz.list_invitations(ann.org, as_operator=True))) == 1
    for person in (ann, bob):
        person.page.goto("/")
        assert person.cards() == ["Acme <b>"]


def test_every_form_bears_a_double_click_a_reload_and_back_over_a_slow_link(app):
    with SlowLink(app.url) as link:
        ann, bob, cy = (Hasty(app, f"{name}@hasty.example", link) for name in ("ann", "bob", "cy"))
        for person in (ann, bob, cy):
            person.sign_up("/")
        ann.press("Start an organisation", name="Acme")
        org = ann.org
        bob.join(ann.invite(bob))
        ann.invite(cy)
        ann.follow("Team")
        ann.press("Revoke", within=cy)
        cy.join(ann.invite(cy))
        ann.start_project("Apollo")
        ann.press("Save", notes="May")
        ann.follow("People in this project")
        ann.press("Make collaborator", within=bob)
        ann.follow("Projects")
        ann.press("Search", search="apo")
        assert ann.cards() == ["Apollo"]
        ann.follow("Apollo")
        ann.press("Delete project")
        ann.follow("Team")
        ann.press("Upgrade to pro")
        ann.press("Change role", within=bob, role="admin")
        ann.press("Remove", within=cy)
        ann.press("Hand over", within=bob)
        ann.press("Leave", within=ann)
        bob.follow("Team")
        bob.press("Delete organisation")
        bob.press("Sign out")
        bob.press("Sign in", email=bob.email, password="correct horse")
        bob.follow(bob.email)
        bob.press("Delete account")

    kinds = [event.kind for event in app.authz.list_audit_events(org, as_operator=True) if not event.refused_by]
    once = ["CreateTenant", "RevokeInvitation", "CreateScope", "SetPlan", "TransferRole", "Leave", "DeleteTenant"]
    assert [kinds.count(kind) for kind in once] == [1] * len(once)
    routes = sum(path.read_text().count("router.post(") for path in (RUN.parent / "app").glob("*.py"))
    assert len({re.sub(r"[^/]*\d[^/]*", "ID", path) for person in (ann, bob, cy) for path in person.posted}) == routes


@pytest.mark.skipif("FRESH_CLONE" not in os.environ, reason="it builds rolegate; scripts/test-release.sh runs it")
@pytest.mark.timeout(1800)
def test_run_builds_rolegate_in_a_fresh_clone(browser, tmp_path):
    subprocess.run(["git", "clone", "--quiet", REPO, tmp_path / "clone"], check=True)
    path = os.pathsep.join(folder for folder in os.get_exec_path() if not Path(folder, "rolegate").exists())
    with serving(browser, tmp_path / "data", tmp_path / "clone/examples/saas/run", PATH=path) as app:
        ann, bob = app.team("bob")
        assert bob.status_of(ann.start_project("Apollo")) == 403


def test_an_organisation_that_is_started_while_rolegate_is_paused_is_whole_or_absent(app):
    ann = app.person("ann")
    children = Path(f"/proc/{app.process.pid}/task/{app.process.pid}/children").read_text().split()
    server = int(children[0])
    os.kill(server, signal.SIGSTOP)
    try:
        ann.press("Start an organisation", name="Late")
        ann.sees("cannot check permissions just now")
    finally:
        os.kill(server, signal.SIGCONT)
    home = ann.page.context.new_page()
    home.goto("/")
    assert home.locator(".cards a").all_inner_texts() in ([], ["Late"])
    ann.page.reload()
    ann.page.goto("/")
    assert ann.cards() == ["Late"]


def test_no_notes_are_lost_unseen(app):
    ann, bob = app.team("bob")
    ann.follow("Team")
    ann.press("Change role", within=bob, role="admin")
    bob.page.goto(ann.start_project("Apollo"))
    ann.press("Save", notes="\nLaunch in <i>May</i>")
    expect(ann.page.get_by_label("Notes")).to_have_value("\nLaunch in <i>May</i>")
    bob.press("Save", notes="June")
    bob.sees("Theirs are: Launch in <i>May</i>")
    expect(bob.page.get_by_label("Notes")).to_have_value("June")
    bob.press("Save")
    ann.page.reload()
    expect(ann.page.get_by_label("Notes")).to_have_value("June")

    asked = []
    ann.page.on("dialog", lambda dialog: (asked.append(dialog.type), dialog.dismiss()))
    ann.page.get_by_label("Notes").click()
    ann.page.keyboard.type(" or July")
    ann.page.get_by_role("link", name="People in this project").click(no_wait_after=True)
    expect(ann.page.get_by_label("Notes")).to_have_value("June or July")
    assert asked == ["beforeunload"]


def test_what_cannot_be_undone_asks_first(app):
    ann, bob = app.team("bob")
    apollo = ann.start_project("Apollo")
    team = f"/orgs/{ann.org}/team"
    for person, url, button in [(ann, apollo, "Delete project"), (ann, team, "Remove"), (bob, team, "Leave")]:
        person.page.goto(url)
        person.page.get_by_role("button", name=button, exact=True).click()
        person.page.get_by_role("button", name="Cancel").click()
        person.page.reload()
        expect(person.page.get_by_role("button", name=button, exact=True)).to_be_visible()


def test_the_audit_page_is_in_sentences(app):
    ann, bob = app.team("bob")
    ann.start_project("Apollo")
    ann.press("Delete project")
    ann.page.request.post(f"/orgs/{ann.org}/leave")
    ann.follow("Team")
    ann.press("Upgrade to pro")
    ann.press("Hand over", within=bob)
    ann.follow("Audit")
    text = ann.page.locator("main").inner_text().replace(ann.email, "ann").replace(bob.email, "bob")
    for sentence in [
        "ann handed the organisation over to bob.",
        "ann is no longer owner. ann is now admin.",
        "moved the organisation to the pro plan.",
        "ann tried to leave, and was refused:",
        "ann deleted Apollo. ann is no longer lead of Apollo.",
        "bob joined. bob is now member.",
        "ann invited bob.",
    ]:
        assert sentence in text
    assert not re.search(r"[0-9a-f]{16}|[a-z][A-Z]|`", text)


def test_search_and_paging_show_only_what_the_user_may_open(app):
    ann, bob = app.team("bob")
    projects = f"/orgs/{ann.org}/projects"
    for number in range(14):
        ann.page.request.post(projects, form={"name": f"Plan {number:02} of Ann"})
        bob.page.request.post(projects, form={"name": f"Plan {number:02} 100%"})
    bob.page.goto(projects)
    bob.press("Search", search="plan")
    assert bob.cards() == [f"Plan {number:02} 100%" for number in range(12)]
    bob.follow("More projects")
    assert bob.cards() == ["Plan 12 100%", "Plan 13 100%"]
    ann.page.goto(projects)
    ann.press("Search", search="3 100%")
    assert ann.cards() == ["Plan 03 100%", "Plan 13 100%"]


def test_the_free_plan_runs_out_of_seats_until_it_is_upgraded(app):
    ann, _bob = app.team("bob")
    ann.invite(Person(app, "cy@example.com"))
    ann.follow("Team")
    ann.sees("3 of its 3 seats. Nobody else can be invited.")
    expect(ann.page.get_by_role("button", name="Invite")).to_have_count(0)
    assert (
        ann.page.request.post(f"/orgs/{ann.org}/invitations", form={"email": "d@x.io", "role": "member"}).status == 409
    )
    ann.press("Upgrade to pro")
    ann.invite(Person(app, "dee@example.com"))
    ann.follow("Team")
    ann.sees("4 of its 100 seats.")


def test_deleting_an_account_leaves_no_trace_of_its_address(app):
    ann, bob = app.team("bob")
    org = bob.org
    ann.follow(ann.email)
    ann.sees("first hand over or delete")
    assert ann.page.request.post("/account/delete").status == 409
    bob.follow(bob.email)
    bob.press("Delete account")
    bob.page.goto("/sign-in")
    bob.press("Sign in", email=bob.email, password="correct horse")
    bob.sees("do not match")
    ann.page.goto(f"/orgs/{org}/audit")
    ann.sees("a former user joined.")
    stored = [*app.folder.glob("app.db*"), *app.folder.glob("rolegate/rolegate.db*")]
    assert [path.name for path in stored if bob.email.encode() in path.read_bytes()] == []


def test_each_page_is_an_ordinary_one_on_a_desktop_and_a_phone(app):
    ann, bob = app.team("bob.with.a.rather.long.address.that.goes.on")
    long_name = "Quarterly_planning_for_the_northern_region_" * 3
    project = ann.start_project(long_name)
    org = f"/orgs/{ann.org}"
    invitation = ann.invite(Person(app, "cy@example.com"))
    pages = {
        "home": "/",
        "project": project,
        "people": f"{project}/people",
        "invitation": invitation,
        "missing": "/nope",
    }
    pages |= {name: f"{org}/{name}" for name in ("projects", "team", "audit")} | {"account": "/account"}
    for size, width in [("desktop", 1280), ("phone", 360)]:
        ann.page.set_viewport_size({"width": width, "height": 640})
        for name, url in pages.items():
            ann.page.goto(url)
            ann.photograph(f"saas-{name}-{size}")
            assert (name, ann.fits_its_window(), ann.serious_faults()) == (name, True, [])
            expect(ann.page.get_by_role("button", name="Sign out")).to_be_visible()

    ann.page.goto("/")
    ann.press("Start an organisation", name="   ")
    ann.sees("The name is missing")
    ann.page.set_viewport_size({"width": 1280, "height": 640})
    ann.page.goto(f"{org}/team")
    ann.press("Remove", within=bob)
    assert bob.status_of(f"{org}/team") == 403
    bob.sees("you may have left this organisation")
    expect(bob.page.get_by_role("button", name="Sign out")).to_be_visible()


def test_run_ends_with_the_error_if_either_server_cannot_start(app, tmp_path):
    def failure(run, env):
        ran = subprocess.run([run], env=env, capture_output=True, text=True, timeout=60, check=False)
        assert ran.returncode == 1
        return ran.stderr

    # What the first start has installed.
    (tmp_path / "venv").symlink_to(app.folder / "venv")
    shutil.copy(app.folder / "requirements.txt", tmp_path)
    for port in ("PORT", "SAAS_GRPC_PORT"):
        env = settings(tmp_path)
        with socket.create_server(("127.0.0.1", int(env[port]))):
            assert "already in use" in failure(RUN, env)

    copy = shutil.copytree(RUN.parent, tmp_path / "copy", ignore=shutil.ignore_patterns(".data"))
    policy = copy / "policies/product.yaml"
    policy.write_text(policy.read_text().replace("inherits_from: [member]", "inherits_from: [membr]"))
    assert "membr" in failure(copy / "run", settings(tmp_path))
