"""The console's lists can be read to their ends, its filters forgive, and no page is a dead end."""

import csv
import io
import json

import pytest
import rolegate
from console import ACME, OPERATOR, TENANT_PAGES, Visitor, command, connect_sources, link
from harness import eventually

MANY = {"product": "many", "tenant": "t"}
NAMES = [f"p{number:02}" for number in range(20)]


@pytest.fixture
def many(visitor, acme, tmp_path):
    """A product with 20 permissions and 50 roles, each of which has `admin` in its name."""
    roles = {f"svc{number:02}_admin": {"permissions": NAMES[:1]} for number in range(49)}
    policy = {"permissions": NAMES, "roles": roles | {"admin": {"permissions": NAMES, "assigns": list(roles)}}}
    policy |= {
        "membership": {"custom_roles": True},
        "api_keys": {},
        "administration": {"api_keys": "p19", "custom_roles": "p19"},
    }
    (tmp_path / "policies/many.json").write_text(json.dumps({"version": 1, "product": "many", **policy}))
    eventually("it is loaded", lambda: visitor.open(link("roles", product="many")) == 200)
    with rolegate.Client(acme.address, product="many", token="support") as client:
        client.create_tenant("t", member="ann", role="admin")
        yield client


def test_every_list_can_be_read_to_its_end(visitor, many):
    scopes = [f"site:{number}" for number in range(9)]
    many.create_api_key("t", permissions=NAMES[:9], scopes=scopes, actor="ann")
    many.put_custom_role("t", name="big", permissions=NAMES[:15], actor="ann")
    many.put_group("t", group="g", members=["ann"], **OPERATOR)
    many.batch_write(
        "t", writes=[{"grant_role": {"group": "g", "role": "big", "scope": it}} for it in scopes], **OPERATOR
    )
    for page, query, last in [
        ("keys", {}, ["p08", "site:8"]),
        ("custom-roles", {}, ["p14"]),
        ("groups", {}, ["site:8"]),
        ("graph", {"role": "admin"}, ["svc48_admin"]),
    ]:
        visitor.open(link(page, **MANY, **query))
        assert not any(name in visitor.text for name in last), page
        for more in visitor.page.locator("summary").all():
            more.click()
        assert all(name in visitor.text for name in last), page
    visitor.open(link("members", **MANY))
    visitor.follow("and 4 more")
    assert "site:8" in visitor.text


def test_a_roles_link_leads_to_that_role_alone(visitor, many):
    visitor.open(link("graph", product="many", role="admin"))
    visitor.follow("20 permissions")
    assert visitor.texts("thead a") == ["admin"]
    visitor.follow("Show 49 more that match")
    assert visitor.texts("thead a")[0] == "svc00_admin"


def test_invitations_and_approvals_have_their_ids_and_a_pending_write_its_effect(visitor, acme):
    [invitation] = acme.client.list_invitations("acme", as_operator=True)
    visitor.open(link("invitations", **ACME))
    assert invitation.id in visitor.text
    with pytest.raises(rolegate.Error) as refused:
        acme.client.update_tenant("acme", dual_control=False, actor="adam")
    assert refused.value.rule == "APPROVAL_REQUIRED"
    asked = acme.client.request_approval("acme", permission="team:manage", digest="dual_control:off", actor="adam")
    visitor.open(link("approvals", **ACME))
    assert asked.id in visitor.text and "The effect for everyone, dual_control goes from on to off" in visitor.text
    visitor.photograph("approval-effect")


def test_a_caller_is_told_the_right_that_would_do(browser, acme):
    for token in ["monitor", "agency-app"]:
        visitor = Visitor(browser, acme, token=token)
        for page in TENANT_PAGES:
            assert visitor.open(link(page, **ACME)) == 403
            assert visitor.texts("[role=alert]") == ["This caller lacks the right operate"], page
        visitor.open(link("tenants", product="agency"))
        assert visitor.texts("[role=alert]") == ["This caller lacks the right provision"]


def test_filters_take_any_case_and_spaces_and_the_trail_has_one_for_the_caller(browser, visitor, acme):
    with rolegate.Client(acme.address, product="agency", token="agency-app") as app:
        app.add_member("acme", member="zed", actor="olga")
    for field, typed in [("caller", " Agency-App "), ("member", "ZED ")]:
        visitor.open(link("audit", **ACME))
        visitor.press("Filter", **{field: typed})
        assert visitor.texts("tbody td > b") == ["AddMember"]
    kinds = visitor.texts("select option")
    assert len(kinds) == len(set(kinds))
    for field, typed in [("role", " Editor"), ("scope", "REGION:emea "), ("group", " Support ")]:
        visitor.open(link("members", **ACME))
        visitor.press("Search", **{field: typed})
        assert visitor.texts("tbody th") == ["mia"]


def test_verify_tells_a_mistyped_head_from_a_broken_chain_and_archived_events_from_checked_ones(
    visitor, acme, tmp_path
):
    head = acme.client.verify_audit("acme", as_operator=True).head
    visitor.open(link("audit", **ACME, verify="yes"))
    visitor.press("Verify against it", head=head[:-1])
    assert visitor.texts("[role=alert]") == ["A head is SEQUENCE:HASH, and its hash has 64 hex digits"]
    visitor.press("Verify against it", head=head.upper())
    assert "passes through your head" in visitor.text

    acme.client.prune_audit("acme", head=head, **OPERATOR)
    visitor.page.reload()
    assert "The chain of 1 event is intact" in visitor.text and "It follows 21 archived events" in visitor.text
    assert "the first 21 are archived" in command(acme, "audit", "verify", "agency/acme", "--operator")


def test_a_reason_of_one_sentence_is_readable_and_one_that_is_too_long_hears_its_limit(visitor):
    visitor.open(link("change", **ACME, action="deactivate", member="mia"))
    for length in (2_001, 20_000):
        visitor.press("Make this change", reason="ü" * length)
        assert visitor.texts("[role=alert]") == ["reason is longer than the limit of 2000 bytes"]
    sentence = "Mia left the company on Friday, and her manager asked in ticket 4711 that her access ends today."
    visitor.press("Make this change", reason=sentence)
    row, reason = (visitor.page.locator(f"tr.chosen {part}").first.bounding_box() for part in ("td", ".quote"))
    assert reason["height"] < 50 and visitor.page.locator("tr.chosen b").bounding_box()["y"] - row["y"] < 15


def test_the_effect_of_a_deactivation_names_the_invitations_that_it_voids(visitor, acme):
    acme.client.create_invitation("acme", invitee="zoe@example.com", role="viewer", actor="adam")
    visitor.open(link("change", **ACME, action="deactivate", member="adam"))
    assert visitor.texts(".others p") == ["The invitee zoe@example.com can no longer accept the invitation from adam."]
    visitor.press("Make this change", reason="Left")
    valid = {it.invitee: it.valid for it in acme.client.list_invitations("acme", as_operator=True)}
    assert valid == {"noor@example.com": True, "zoe@example.com": False}


def test_what_is_not_there_has_the_tabs_and_a_way_on(visitor):
    for url, hint, tab, way_on in [
        (link("graph", product="agency", role="admn"), "did you mean admin?", "Routes", "All roles"),
        (link("member", **ACME, member="mai"), "did you mean mia?", "Groups", "All members"),
        (link("keys", product="agency", tenant="acne"), "acne", "Routes", "All tenants"),
        (link("nope", **ACME), "no such page", "Groups", "The overview"),
        ("/console/nope", "no such page", None, "The overview"),
        ("/console/members/acme/mia/", "no such page", None, "The overview"),
    ]:
        assert visitor.open(url) == 404 and hint in visitor.text, url
        assert tab in (visitor.texts(".tabs a") or [None]) and visitor.serious_faults() == []
        visitor.photograph(f"absent-{way_on}")
        assert visitor.follow(way_on) == 200


def test_a_products_pages_leave_nothing_of_it_out(visitor, acme, tmp_path):
    visitor.open(link("routes", product="agency"))
    assert "cors_preflight" in visitor.text and "allows encoded_slash" in visitor.text
    acme.client.put_custom_role("acme", name="senior", inherits_from=["editor"], actor="olga")
    visitor.open(link("custom-roles", **ACME))
    assert "invoice:view if resource.owner == subject.id" in visitor.text

    policy = tmp_path / "policies/agency.yaml"
    policy.write_text(policy.read_text().replace("[client:edit]", "[client:edti]"))
    eventually("it says so", lambda: visitor.open(link("roles", product="agency")) and "is not loaded" in visitor.text)
    visitor.follow("See the errors")
    assert "Its files are" in visitor.text and "not loaded" in visitor.text


def test_a_spreadsheet_keeps_every_digit_of_the_trail(visitor, acme):
    for member in ["007", "108234567890123456789"]:
        revision = acme.client.add_member("acme", member=member, actor="olga").revision
    text = visitor.page.request.get(link("audit.csv", **ACME)).body().decode("utf-8-sig")
    rows = list(csv.DictReader(io.StringIO(text)))
    assert [row["member"] for row in rows[:2]] == ["'108234567890123456789", "'007"]
    assert (rows[0]["sequence"], rows[0]["revision"]) == ("23", f"'{revision}")


def test_a_plan_is_shown_changed_and_suspended(visitor, acme):
    visitor.open(link("plan", **ACME))
    assert visitor.texts(".figure") == ["enterprise", "5", "Active"]
    visitor.page.get_by_label("Tier").select_option("free")
    visitor.press("Show the effect")
    assert "Seats in use 5 of 3 Nobody has these in that tier invoice:pay" in visitor.text
    visitor.press("Make this change", reason="Downgrade")
    visitor.follow("Plan")
    assert visitor.texts(".figure.bad") == ["5 of 3"] and "Not in this tier invoice:pay" in visitor.text
    for button, reason in [("Suspend", "SUSPENDED"), ("End the suspension", "GRANTED")]:
        visitor.follow(button)
        visitor.press("Make this change", reason="Billing")
        assert acme.client.check("acme", "olga", "client:view").reason == reason
        assert visitor.texts(".trail .badge") == ["suspended"] * (reason == "SUSPENDED")
        visitor.follow("Plan")


def test_sources_show_their_last_sync_their_refusals_and_whom_they_manage(visitor, acme):
    connect_sources(acme)
    visitor.open(link("member", **ACME, member="sam"))
    visitor.follow("from directory:okta")
    [directory] = acme.client.list_directories("acme", as_operator=True).directories
    assert f"Last sync {directory.last_sync.ToDatetime():%Y-%m-%d %H:%M:%S}" in visitor.text
    assert "olga holds owner, which is beyond this directory's reach" in visitor.text
    assert visitor.texts("[aria-label=Links] tbody tr") == ["head-office Has the members of hq/it editor 1 member"]
    visitor.follow("1 member")
    assert visitor.texts("tbody tr") == ["hana editor via head-office active from link:hq/it"]
    visitor.open(link("sources", product="agency", tenant="hq"))
    assert "Shared with acme" in visitor.text


def test_an_erasure_shows_whom_it_removes_and_removes_nobody_else(visitor, acme):
    acme.client.create_tenant("other", member="olga")
    visitor.open(link("erase", product="agency", member="olga"))
    assert "HOLDERS_MIN" in visitor.text and visitor.texts("form.confirm") == []
    assert visitor.texts(".memberships")[1] == "These stay members until you edit the policy file In demo: olga"

    visitor.open(link("tenants", product="agency"))
    visitor.follow("Erase a person")
    visitor.press("Show the effect", member="mia", aliases="adam")
    assert visitor.texts(".memberships") == ["These members are removed In acme: mia adam"]
    acme.client.add_member("other", member="mia", actor="olga")
    visitor.press("Erase for good", reason="Request 7")
    assert "nothing was done" in visitor.text and "In other: mia" in visitor.text
    assert acme.client.check("other", "mia", "client:view")
    visitor.press("Erase for good")
    assert "In the tenants acme other" in visitor.text and not acme.client.check("other", "mia", "client:view")


def test_a_deleted_tenant_leads_to_its_trail_where_a_person_can_be_erased(visitor, acme):
    acme.client.delete_tenant("acme", **OPERATOR)
    assert visitor.open(link("members", **ACME)) == 404
    for member, result in [("nobody", "Nothing in the store"), ("mia", "The person is erased")]:
        visitor.open(link("members", **ACME))
        visitor.follow("Its trail, if it was deleted")
        visitor.follow("Erase a person")
        visitor.press("Show the effect", member=member)
        visitor.press("Erase for good", reason="Request 7")
        assert result in visitor.text
