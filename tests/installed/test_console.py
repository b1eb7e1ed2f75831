"""The console as its users meet it, in Chromium."""

import csv
import io
import json
import shutil
from datetime import datetime, timezone

import pytest
from console import ACME, Visitor, connect_sources, every_page, fill_tenant, link, serving
from harness import REPO, eventually

LONG_END = ".featherstonehaugh-cholmondeley@research.engineering.example.com"
PHONE = {"width": 360, "height": 740}


def test_why_cant_mia_do_this_takes_two_clicks(visitor):
    visitor.follow("Ask: agency")
    visitor.press("Ask", tenant="acme", member="mia", permission="client:delete", scope="client:initech")
    assert visitor.clicks == 2
    assert visitor.texts(".path b") == ["mia", "editor, viewer", "NO_PERMISSION", "client:delete"]
    assert visitor.texts(".advice code") == ["admin", "owner"]
    visitor.photograph("why")

    visitor.press("Ask", permission="client:edit")
    assert visitor.texts(".answer h2") == ["Allowed"]
    assert visitor.texts(".path b") == ["mia", "support", "editor", "client:edit"]
    visitor.press("Ask", permission="invoice:view")
    assert visitor.texts(".path .gap b") == ["resource.owner == subject.id"]
    visitor.page.get_by_text("More", exact=True).click()
    visitor.press("Ask", scope="project:rebrand", resource='{"owner": "mia"}')
    assert visitor.texts(".answer h2") == ["Allowed"]
    visitor.press("Ask", resource="{owner}")
    assert "resource must be a JSON object" in visitor.text and visitor.texts(".answer") == []


def test_a_recent_denial_is_a_click_from_its_explanation(visitor, acme):
    visitor.follow("Denials: agency")
    assert visitor.texts("tbody .badge") == ["NOT_A_MEMBER", "NO_PERMISSION"]
    visitor.follow("Explain")
    assert visitor.clicks == 2 and "eve is not a member of acme" in visitor.text
    visitor.photograph("explained")

    # What is asked in the console is not listed, a repeat is counted, and a key's secret is not kept.
    secret = acme.client.create_api_key("acme", permissions=["team:view"], actor="adam").secret
    acme.client.check("acme", "eve", "client:view")
    acme.client.check("", {"api_key": secret}, "client:view")
    acme.client.check("acme", secret, "client:view")
    visitor.follow("Denials")
    assert visitor.texts("tbody .number") == ["1", "1", "2", "1"]
    assert "adam API key" in visitor.text and secret.rpartition("_")[2] not in visitor.page.content()
    visitor.page.get_by_role("row").filter(has_text="KEY_NOT_PERMITTED").get_by_role("link").click()
    visitor.page.get_by_text("The member has client:view tenant-wide, but this key does not").wait_for()
    assert visitor.texts(".answer") == []


def test_who_can_delete_a_client_takes_two_clicks(visitor):
    visitor.follow("Ask: agency")
    visitor.press("Ask", tenant="acme", permission="client:delete")
    assert (visitor.clicks, visitor.texts(".people a")) == (2, ["adam", "olga"])
    visitor.press("Ask", permission="client:delte")
    assert "did you mean client:delete?" in visitor.text and "Nobody" not in visitor.text


def test_did_my_edit_load_is_on_the_overview(visitor, tmp_path):
    def row():
        visitor.page.reload()
        return visitor.texts("tbody tr")[0]

    policy, before = tmp_path / "policies/agency.yaml", row()
    good = policy.read_text()
    policy.write_text(good.replace("[client:edit]", "[client:edti]"))
    eventually("the error shows", lambda: "not loaded" in row())
    assert (visitor.texts("mark"), visitor.texts("pre")) == (["client:edti"], ["16 permissions: [client:edti]"])
    assert visitor.serious_faults() == []
    visitor.photograph("error")

    policy.write_text(good.replace("[client:edit]", "[client:edit, client:delete]"))
    eventually("the new version shows", lambda: "not loaded" not in row() != before)
    assert "All loaded" in visitor.text and visitor.clicks == 0


def test_a_members_page_says_by_which_grant_they_may_and_which_grant_is_dormant(visitor, acme):
    visitor.open(link("member", **ACME, member="mia"))
    visitor.follow("region:emea")
    assert "client:edit Change a client's details allowed editor at region:emea via support" in visitor.text
    assert "if resource.owner == subject.id" in visitor.text

    acme.client.update_tenant("acme", tier="free", as_operator=True, reason="Downgrade")
    visitor.open(link("member", **ACME, member="mia"))
    assert "the tier has no custom roles" in visitor.text and visitor.text.count("client:globex") == 1
    visitor.open(link("ask", **ACME, member="mia", permission="invoice:view", scope="client:globex"))
    assert "gives nothing, as the tenant's tier has no custom roles" in visitor.text


def test_a_grant_shows_its_effect_first_and_is_in_the_trail_with_its_caller_and_reason(visitor, acme):
    visitor.open(link("member", **ACME, member="mia"))
    visitor.follow("Grant a role")
    visitor.press("Show the effect", role="accountant", scope="region:emea", until="2099-05-06T07:08")
    assert "Gains 2 permissions" in visitor.text and "Only with an approval: invoice:pay" in visitor.text
    assert "also covers client:hooli client:initech project:rebrand" in visitor.text
    # No field beside the effect can suggest another change than the one that would be made.
    assert visitor.page.locator("main input:visible").count() == 1
    visitor.photograph("effect")
    assert not acme.client.check("acme", "mia", "invoice:view", scope="client:hooli")

    visitor.press("Make this change", reason=" ")
    assert "An operator must give a reason" in visitor.text
    visitor.press("Make this change", reason="Ticket 4711")
    [newest] = visitor.texts("tr.chosen")
    assert "GrantRole mia" in newest
    assert "operator caller support + accountant at region:emea until 2099-05-06T07:08:00Z Ticket 4711" in newest
    assert acme.client.check("acme", "mia", "invoice:view", scope="client:hooli")

    visitor.follow("mia")
    visitor.follow("Revoke accountant at region:emea")
    assert "Loses 2 permissions" in visitor.text
    visitor.press("Make this change", reason="Done")
    assert not acme.client.check("acme", "mia", "invoice:view", scope="client:hooli")


def test_a_change_whose_effect_is_no_longer_what_was_shown_is_not_made(visitor, acme):
    visitor.open(link("change", **ACME, action="grant", member="ci", role="clerk"))
    acme.client.put_custom_role("acme", name="clerk", permissions=["client:delete"], actor="olga")
    visitor.press("Make this change", reason="Only invoices")
    assert "nothing was done" in visitor.text and visitor.texts(".effect .chips code") == ["client:delete"]
    assert not acme.client.check("acme", "ci", "client:delete")


def test_the_effect_says_from_when_a_grant_that_ends_takes_access_away_and_warns_of_slips(visitor):
    visitor.open(
        link("change", **ACME, action="grant", member="adam", role="viewer", replace="yes", until="2099-05-06T07:08")
    )
    assert visitor.texts(".effect p:first-child") == [
        "Loses 5 permissions in the whole tenant by admin",
        "Loses 2 permissions in the whole tenant from 2099-05-06 07:08:00 on by admin",
    ]
    visitor.follow("Edit the details")
    visitor.press("Show the effect", member="Adam", scope="region:emae")
    assert "Did you mean the member adam?" in visitor.text and "region:emae is not declared" in visitor.text


def test_the_effect_follows_a_required_role_to_its_end(visitor, acme, tmp_path):
    shutil.copy(REPO / "policies/veriproof/product.yaml", tmp_path / "policies/veriproof.yaml")
    eventually("it is loaded", lambda: visitor.open("/console/") and "veriproof" in visitor.text)
    as_ada = {"product": "veriproof", "actor": "ada"}
    acme.client.create_tenant("t", product="veriproof", member="ada")
    acme.client.add_member(
        "t", member="al", role="CustomerAuditor", until=datetime(2098, 1, 1, tzinfo=timezone.utc), **as_ada
    )
    grant = {"product": "veriproof", "tenant": "t", "action": "grant", "member": "al"}

    visitor.open(link("change", **grant, role="EngagementAuditor", scope="engagement:1", until="2099-06-01T00:00"))
    assert "until 2098-01-01" in visitor.texts(".effect p:first-child")[0]

    acme.client.grant_role("t", member="al", role="CustomerAuditor", **as_ada)
    acme.client.grant_role("t", member="al", role="EngagementAuditor", scope="engagement:1", **as_ada)
    visitor.open(link("change", **grant, role="CustomerAuditor", until="2098-01-01T00:00"))
    assert "evidence:sign" in visitor.texts(".effect .chips code")


def test_every_condition_of_a_permission_is_shown(visitor, tmp_path):
    shutil.copy(REPO / "examples/records/records.yaml", tmp_path / "policies")
    eventually("it is loaded", lambda: visitor.open("/console/") and "records" in visitor.text)
    for page in [link("roles", product="records"), link("member", product="records", tenant="demo", member="bruno")]:
        visitor.open(page)
        row = visitor.page.get_by_role("row").filter(has_text="record:view").first.inner_html()
        assert "resource.owner == subject.id" in row and "resource.department == subject.department" in row, page


def test_a_lost_owner_is_replaced_and_the_rules_hold_for_the_console_too(visitor, acme):
    visitor.open(link("member", **ACME, member="olga"))
    visitor.follow("Deactivate")
    assert "HOLDERS_MIN" in visitor.text and visitor.texts("form.confirm") == []
    visitor.page.go_back()
    visitor.follow("Replace the owner")
    visitor.page.get_by_label("Deactivate the former holder too").check()
    visitor.press("Show the effect", member="mia")
    assert visitor.texts(".answer h3") == ["mia", "olga is deactivated"]
    assert "They made 1 API key for others" in visitor.text
    visitor.photograph("replace")
    visitor.press("Make this change", reason="Olga has left the company")
    assert acme.client.check("acme", "olga", "client:view").reason == "DEACTIVATED"
    assert "owner" in acme.client.list_permissions("acme", "mia").roles

    visitor.open(link("member", product="agency", tenant="demo", member="olga"))
    assert "Grant a role" not in visitor.text and "Revoke" not in visitor.text


def test_the_trail_is_filtered_verified_and_downloaded_whole(visitor, acme):
    writes = [{"add_member": {"member": f"m{number}"}} for number in range(1_100)]
    acme.client.batch_write("acme", writes=writes, actor="adam", reason="=HYPERLINK(1), ü")
    visitor.open(link("audit", **ACME))
    visitor.follow("Older")
    assert visitor.texts("tbody .number")[0] == "1071"
    visitor.page.get_by_label("Kind").select_option("RemoveMember")
    visitor.press("Filter", actor="adam")
    assert visitor.texts("tbody .badge") == ["refused: TARGET_NOT_MANAGED"]
    visitor.follow("Verify")
    assert "The chain of 1,121 events is intact" in visitor.text
    visitor.press("Verify against it", head="3:" + "0" * 64)
    assert "The chain is broken" in visitor.text

    visitor.open(link("audit", **ACME, actor="adam"))
    with visitor.page.expect_download() as download:
        visitor.page.get_by_role("link", name="Download CSV").click()
    rows = list(csv.DictReader(io.StringIO(download.value.path().read_text("utf-8-sig"))))
    assert [int(row["sequence"]) for row in rows] == list(range(1_121, 19, -1))
    assert rows[0]["reason"] == "'=HYPERLINK(1), ü"


@pytest.mark.parametrize(("scheme", "viewport"), [("light", None), ("dark", PHONE)])
def test_every_page_passes_axe_and_fits_its_window(browser, acme, scheme, viewport):
    connect_sources(acme)
    acme.client.create_tenant("new", member="ann", product="plain", role="user")
    visitor = Visitor(
        browser, acme, token=None, color_scheme=scheme, viewport=viewport or {"width": 1280, "height": 720}
    )
    full, empty = every_page("agency", "acme", "mia", "client:initech"), every_page("plain", "new", "ann")
    pages = full | {f"empty-{name}": url for name, url in empty.items() if viewport is None}
    for name, url in {"sign-in": "/console/", **pages, "absent": link("members", product="agency", tenant="x")}.items():
        status = visitor.open(url)
        visitor.photograph(f"{scheme}-{name}")
        assert status == {"sign-in": 401, "absent": 404, "empty-role": 404}.get(name, 200), name
        assert (visitor.serious_faults(), visitor.fits_its_window()) == ([], True), name
        if name == "sign-in":
            visitor.press("Sign in", token="support")
    background = visitor.page.evaluate("getComputedStyle(document.body).backgroundColor")
    assert background == {"light": "rgb(245, 246, 249)", "dark": "rgb(15, 18, 24)"}[scheme]
    assert visitor.faults == []


def test_a_change_is_made_by_keyboard_alone(visitor, acme):
    keys = visitor.page.keyboard

    def tab_to(label):
        for _ in range(60):
            keys.press("Tab")
            focused = visitor.page.evaluate("""() => {
                const one = document.activeElement;
                return [one.ariaLabel ?? one.labels?.[0]?.innerText ?? one.innerText, getComputedStyle(one).outlineStyle];
            }""")
            if focused[0] == label:
                assert focused[1] == "solid"
                return
        pytest.fail(f"the keyboard does not reach {label}")

    for label, text in [
        ("Tenants: agency", ""),
        ("acme", ""),
        ("mia", ""),
        ("Deactivate", ""),
        ("Reason, for the audit trail", "Left"),
    ]:
        tab_to(label)
        keys.type(text)
        with visitor.page.expect_navigation():
            keys.press("Enter")
    assert acme.client.check("acme", "mia", "client:view").reason == "DEACTIVATED"


def test_markup_stays_text_on_every_page(browser, tmp_path):
    markup = "\"'><img src=x onerror=alert(1)></title></textarea><i>{{7*7}}&lt;/../?a=#%"
    with serving(tmp_path) as server:
        policy = tmp_path / "policies/agency.yaml"
        described = policy.read_text().replace("Holds the account.", json.dumps(markup))
        policy.write_text(described.replace("Change a client's details", json.dumps(markup)))
        eventually("it has loaded", lambda: server.client.describe().roles[4].description == markup)
        fill_tenant(server.client, "acme" + markup, lambda text: text + markup)
        connect_sources(server, "acme" + markup, lambda text: text + markup)
        (tmp_path / "policies/broken.yaml").write_text(
            f"version: 1\nproduct: plain\ntenant: t\nmembers: {{a: [{json.dumps(markup)}]}}"
        )
        visitor = Visitor(browser, server, viewport=PHONE)
        eventually("the error shows", lambda: visitor.open("/console/") and "1 error" in visitor.text)

        pages = every_page("agency", "acme" + markup, "mia" + markup, "client:initech" + markup)
        for name, url in (pages | {"role": link("graph", product="agency", role="owner")}).items():
            response = visitor.page.goto(url)
            assert response.status == 200 and "default-src 'none'" in response.headers["content-security-policy"], name
            assert visitor.page.locator("i, script, [onerror], img[src=x]").count() == 0, name
            assert "<img src=x" in visitor.page.locator("body").text_content() or name in ("graph", "routes", "ask"), (
                name
            )
            assert visitor.fits_its_window(), name
        # Links carry such ids too.
        visitor.open(pages["members"])
        assert visitor.follow("mia" + markup) == 200 and visitor.texts("h1") == ["mia" + markup]
        assert visitor.faults == []


@pytest.mark.parametrize("viewport", [{"width": 1280, "height": 720}, PHONE])
def test_long_names_and_reasons_fit(browser, tmp_path, viewport):
    def long(text):
        is_prose = text[0].isupper()
        return text + (", as agreed with the customer's head of security in ticket 4711" * 2 if is_prose else LONG_END)

    with serving(tmp_path) as server:
        fill_tenant(server.client, long("acme"), long)
        connect_sources(server, long("acme"), long)
        visitor = Visitor(browser, server, viewport=viewport)
        for name, url in every_page("agency", long("acme"), long("mia"), long("client:initech")).items():
            assert (visitor.open(url), visitor.fits_its_window()) == (200, True), name
            visitor.photograph(f"long-{viewport['width']}-{name}")


def test_pages_stay_small_and_find_things_in_a_very_large_product(browser, tmp_path):
    permissions = {f"p{number}": {"category": f"Area {number // 100}"} for number in range(14_000)}
    roles = {
        f"r{number}": {
            "permissions": [f"p{(number * 5 + step) % 14_000}" for step in range(40)],
            "inherits_from": [f"r{number // 5}"] * (number > 0),
        }
        for number in range(2_500)
    }
    roles["admin"] = {"permissions": ["*"], "assigns": list(roles)}
    members = {f"user{number}": f"r{number % 2_500}" for number in range(100_000)} | {"mia": "admin"}
    (tmp_path / "policies").mkdir()
    for name, document in {
        "p": {"permissions": permissions, "roles": roles},
        "t": {"tenant": "big", "members": members},
    }.items():
        (tmp_path / f"policies/{name}.json").write_text(json.dumps({"version": 1, "product": "large", **document}))

    with serving(tmp_path) as server:
        visitor, big = Visitor(browser, server), {"product": "large", "tenant": "big"}
        pages = every_page("large", "big", "mia") | {
            "who-can": link("ask", **big, permission="p1"),
            "denied": link("ask", **big, member="user7", permission="p9000"),
        }
        for name, url in pages.items():
            response = visitor.page.goto(url)
            assert response.status == 200 and len(response.body()) < 200_000, name
            visitor.photograph(f"large-{name}")

        visitor.open(pages["members"])
        assert "100,001" in visitor.text
        visitor.press("Search", search="USER9999")
        assert visitor.texts("tbody th") == ["user9999", *(f"user9999{digit}" for digit in range(10))]
        visitor.open(pages["roles"])
        visitor.press("Filter", search="p12534")
        assert (visitor.texts("thead a"), visitor.texts("tbody th[scope=row]")) == (["r2499", "admin"], ["p12534"])
        visitor.follow("r2499")
        assert visitor.page.locator("[aria-label=Inheritance] text").all_text_contents() == ["r2499", "r499"]
