"""Each form of the console over a slow link: with a double click, and with Back and reload."""

from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from console import ACME, Visitor, command, double_click, link
from harness import SlowLink, eventually


class Hasty(Visitor):
    def __init__(self, browser, server, slow):
        super().__init__(browser, server, token=None, url=f"http://{slow.address}")
        self.slow = slow

    def press(self, name, **fields):
        self.fill(**fields)
        double_click(self.page, self.page.get_by_role("button", name=name, exact=True), self.slow)

    def is_signed_in(self):
        return "Signed in as support" in self.text

    def sees_no_failure(self):
        return self.texts("[role=alert]") == []


@pytest.fixture
def hasty(browser, acme):
    with SlowLink(acme.http) as slow:
        hasty = Hasty(browser, acme, slow)
        yield hasty
        hasty.page.context.close()


def sign_in(hasty):
    hasty.open("/console/")
    hasty.press("Sign in", token="support")


def sign_in_link(server):
    return "/console/" + command(server, "console").strip().partition("/console/")[2]


def events(server):
    return [event.kind for event in server.client.list_audit_events("acme", as_operator=True)]


@pytest.mark.parametrize(
    ("query", "form", "kinds"),
    [
        ({"action": "grant"}, {"member": "mia", "role": "accountant"}, ["GrantRole"]),
        ({"action": "grant"}, {"member": "newcomer", "role": "viewer"}, ["AddMember"]),
        ({"action": "revoke", "member": "adam", "role": "admin"}, None, ["RevokeRole"]),
        ({"action": "deactivate", "member": "mia"}, None, ["DeactivateMember"]),
        ({"action": "activate", "member": "dana"}, None, ["ActivateMember"]),
        ({"action": "transfer", "role": "owner", "from": "olga"}, {"member": "mia"}, ["TransferRole"]),
        ({"action": "plan", "seats": "9"}, None, ["SetPlan"]),
        ({"action": "suspend"}, None, ["SetPlan"]),
    ],
)
def test_a_change_is_made_once_and_confirmed(hasty, acme, query, form, kinds):
    before = events(acme)
    sign_in(hasty)
    hasty.open(link("change", **ACME, **query))
    if form:
        hasty.press("Show the effect", **form)
    hasty.press("Make this change", reason="Ticket 1")
    assert "Your change was stored" in hasty.text and hasty.sees_no_failure()
    hasty.page.reload()
    assert "Your change was stored" in hasty.text
    hasty.page.go_back()
    assert "This change has been made" in hasty.text and hasty.sees_no_failure()
    assert events(acme) == before + kinds


def test_clicks_that_reach_the_server_together_make_one_change_and_the_same_change_can_be_made_again(visitor, acme):
    before = events(acme)
    for action in ["deactivate", "activate", "deactivate"]:
        visitor.open(link("change", **ACME, action=action, member="mia"))
        form = visitor.page.locator("form.confirm").evaluate("form => Object.fromEntries(new FormData(form))")
        [cookie] = visitor.page.context.cookies()
        headers = {"origin": visitor.url, "cookie": f"{cookie['name']}={cookie['value']}"}
        request = {"url": visitor.page.url, "data": form | {"reason": "r"}, "headers": headers, "trust_env": False}
        with ThreadPoolExecutor() as pool:
            answers = [pool.submit(httpx.post, **request) for _ in range(4)]
        assert [answer.result().status_code for answer in answers] == [303] * 4
    assert events(acme) == [*before, "DeactivateMember", "ActivateMember", "DeactivateMember"]


def test_a_person_is_erased_once(hasty, acme):
    sign_in(hasty)
    hasty.open(link("member", **ACME, member="mia"))
    hasty.follow("Erase")
    hasty.press("Show the effect", aliases="noor@example.com\n")
    assert "mia is no longer a member" in hasty.text and "cannot be undone" in hasty.text
    hasty.press("Erase for good", reason="Request 7")
    result, stored = hasty.texts("[aria-label='The result']"), events(acme)
    hasty.photograph("erased")
    assert "The person is erased" in result[0] and hasty.sees_no_failure()
    hasty.page.reload()
    assert hasty.texts("[aria-label='The result']") == result and events(acme) == stored
    hasty.page.go_back()
    assert "This erasure has been made" in hasty.text
    hasty.open(link("audit", **ACME))
    assert "redacted by an erasure" in hasty.text and not any(name in hasty.text for name in ["mia", "noor"])


def test_forms_that_only_read_show_the_same_after_reload_and_back(hasty):
    sign_in(hasty)
    for page, query, button, fields in [
        ("roles", {}, "Filter", {"search": "invoice"}),
        ("graph", {}, "Show", {"role": "admin"}),
        ("routes", {}, "Search", {"search": "team"}),
        ("tenants", {}, "Search", {"search": "ac"}),
        ("ask", {}, "Ask", {"member": "mia", "permission": "client:edit"}),
        ("members", {}, "Search", {"search": "mi"}),
        ("member", {"member": "mia"}, "Show", {"scope": "region:emea"}),
        ("groups", {}, "Search", {"search": "none"}),
        ("scopes", {}, "Search", {"search": "hooli"}),
        ("plan", {}, "Show the effect", {"seats": "7"}),
        ("audit", {}, "Filter", {"actor": "adam"}),
        ("audit", {"verify": "yes"}, "Verify against it", {"head": "1:0"}),
    ]:
        hasty.open(link(page, **ACME, **query))
        before = hasty.text
        hasty.press(button, **fields)
        after = hasty.text
        hasty.page.reload()
        assert before != after == hasty.text, page
        hasty.page.go_back()
        assert hasty.text == before, page


def test_a_link_signs_in_and_signing_out_signs_out(hasty, acme):
    hasty.open(sign_in_link(acme))
    hasty.press("Continue")
    hasty.page.reload()
    assert hasty.is_signed_in()
    hasty.page.go_back()
    assert "this browser is signed in" in hasty.text and hasty.sees_no_failure()
    hasty.follow("Open the overview")
    hasty.press("Sign out")
    assert hasty.texts("h1") == ["Sign in"] and hasty.sees_no_failure()
    hasty.page.go_back()
    assert not hasty.is_signed_in()


def test_signing_out_in_one_tab_ends_a_later_sign_in_from_another(visitor):
    context = visitor.page.context
    first_tab, earlier = visitor.page, context.cookies()
    visitor.page = context.new_page()
    visitor.open("/console/sign-in")
    visitor.press("Sign in", token="support")
    later = context.cookies()
    visitor.page = first_tab
    assert visitor.press("Sign out") == 401 and visitor.texts("[role=alert]") == []
    for cookies in (earlier, later):
        context.add_cookies(cookies)
        assert visitor.open("/console/") == 401


def test_a_shared_address_opens_after_signing_in_in_either_way(browser, acme):
    shared = link("members", **ACME) + "&search=/./a"
    for way in ["token", "link"]:
        visitor = Visitor(browser, acme, token=None)
        visitor.open(shared)
        if way == "link":
            visitor.open(sign_in_link(acme))
        visitor.press("Continue") if way == "link" else visitor.press("Sign in", token="support")
        assert visitor.page.url == visitor.url + shared


def test_a_session_ends_at_its_time_and_a_change_then_waits_for_the_next(browser, acme):
    acme.stop()
    acme.flags += ("--session-lifetime=3s",)
    acme.start()
    visitor = Visitor(browser, acme, token=None)
    visitor.open(link("change", **ACME, action="deactivate", member="mia"))
    visitor.press("Sign in", token="support")
    # A browser that keeps the cookie for longer gains nothing by it.
    visitor.page.context.add_cookies([cookie | {"expires": -1} for cookie in visitor.page.context.cookies()])
    eventually("the session has ended", lambda: visitor.page.request.get("/console/").status == 401)
    assert visitor.press("Make this change", reason="Late") == 401 and "nothing was done" in visitor.text
    assert acme.client.check("acme", "mia", "client:view")
    visitor.press("Sign in", token="support")
    assert visitor.texts("h1") == ["Deactivate a member"]
