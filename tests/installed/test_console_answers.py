"""What the console says of access is what the service says."""

import json
import random
import shutil
import subprocess
from datetime import datetime, timedelta, timezone

import pytest
import rolegate
from console import ACME, OPERATOR, Visitor, command, link
from harness import REPO, eventually

PERMISSIONS = ["client:view", "client:edit", "client:delete", "invoice:view", "invoice:pay", "team:view", "team:manage"]
PEOPLE = ["ann", "bob", "cy", "di"]
SCOPES = ["", "region:1", "client:1", "client:2"]
ROWS = """rows => rows.map(row => [
    row.querySelector('th .id').innerText,
    row.querySelector('.badge').innerText,
    [...row.querySelectorAll('.grant')].map(grant => grant.innerText),
    row.querySelector('.lines small') !== null,
])"""


def load(visitor, tmp_path, product, *files):
    for file in files:
        shutil.copy(REPO / file, tmp_path / "policies")
    eventually(
        "it is loaded", lambda: visitor.open("/console/") and product in visitor.text and "All loaded" in visitor.text
    )


def explanation_shown(visitor):
    """In the form that `check --explain` prints, without its backticks."""
    visitor.open_every_list()
    advice = zip(visitor.texts(".advice dt"), visitor.texts(".advice dd"), strict=True)
    lines = [*visitor.texts(".why dd"), *visitor.texts(".answer > p")][:1]
    lines += [f"{label}: {roles}" for label, roles in advice]
    return [line.lower().removesuffix(".").replace(",", "") for line in lines]


def explanation_printed(server, *arguments):
    lines = command(server, "check", *arguments, "--explain").splitlines()[1:]
    return [line.strip().lower().replace("`", "").replace(",", "") for line in lines]


def generate(client, tenant, seed):
    """Returns when the first of its grants ends."""
    chance = random.Random(seed)
    soon = datetime.now(timezone.utc) + timedelta(seconds=2)
    ends = [None, None, soon, datetime(2098, 3, 4, 5, 6, tzinfo=timezone.utc)]
    roles = ["viewer", "editor", "editor", "accountant", "admin", "robot", "clerk"]
    writes = [{"add_member": {"member": person}} for person in PEOPLE]
    writes += [
        {"put_scope": {"scope": "region:1"}},
        {"put_scope": {"scope": "client:1", "parent": "region:1"}},
        {"set_attributes": {"scope": "client:1", "attributes": {"owner": chance.choice(PEOPLE)}}},
        {"put_group": {"group": "team", "members": chance.sample(PEOPLE, 2)}},
    ]
    for holder in chance.choices([*({"member": person} for person in PEOPLE), {"group": "team"}], k=10):
        grant = {"role": chance.choice(roles), "scope": chance.choice(SCOPES), "until": chance.choice(ends)}
        writes.append({"grant_role": holder | {name: value for name, value in grant.items() if value}})
    twists = [
        {"update_tenant": {"dual_control": True, "min_assurance": 2}},
        {"set_plan": {"tier": "free"}},
        {"set_plan": {"suspended": True}},
        {"deactivate_member": {"member": "cy"}},
    ]
    client.create_tenant(tenant, member="olga")
    client.put_custom_role(tenant, name="clerk", inherits_from=["editor"], permissions=["invoice:pay"], actor="olga")
    client.batch_write(tenant, writes=writes, **OPERATOR)
    client.batch_write(tenant, writes=[twists[seed % len(twists)]], **OPERATOR)
    return soon


@pytest.mark.parametrize("seed", range(4))
def test_for_a_generated_tenant_a_members_page_equals_the_checks_and_ask_equals_explain(visitor, acme, seed):
    client, here = acme.client, {"product": "agency", "tenant": "t"}
    soon = generate(client, "t", seed)
    eventually("the short grants have ended", lambda: datetime.now(timezone.utc) > soon)
    seen = set()
    for person in PEOPLE:
        subject = {"id": person, "assurance": 2}
        grants = client.get_member("t", member=person, as_operator=True).member.grants
        for scope in SCOPES:
            visitor.open(link("member", **here, member=person, scope=scope))
            rows = visitor.page.locator("[aria-label='What they may do'] tbody tr:not(.category)").evaluate_all(ROWS)
            shown = {kind: sorted(row[0] for row in rows if row[1] == kind) for kind in {row[1] for row in rows}}
            listed = client.list_permissions("t", subject, scope=scope)
            reasons = {name: client.check("t", subject, name, scope=scope).reason for name in PERMISSIONS}
            expected = {
                "allowed": list(listed.permissions),
                "approval required": list(listed.approval_required),
                "conditional": list(listed.conditional),
            }
            assert {kind: shown.get(kind, []) for kind in expected} == expected, (person, scope)
            assert expected["allowed"] == sorted(name for name in PERMISSIONS if reasons[name] == "GRANTED")
            withheld = {name for name in PERMISSIONS if reasons[name] in ("NOT_IN_TIER", "SUSPENDED")}
            assert withheld <= set(shown.get("denied", [])), (person, scope)
            for name, kind, sources, has_condition in rows:
                assert has_condition or kind != "conditional"
                if kind == "allowed":
                    path = client.check("t", subject, name, scope=scope, explain=True).explanation.path
                    assert as_chip(path) in sources, (person, scope, name)
                assert set(sources) <= {as_chip(grant) for grant in grants if not grant.dormant_because}
            seen |= set(shown)

        question = random.Random(f"{seed} {person}")
        for name in question.sample(PERMISSIONS, 3):
            scope, assurance = question.choice(SCOPES), question.choice(["0", "2", "2"])
            visitor.open(link("ask", **here, member=person, permission=name, scope=scope, assurance=assurance))
            flags = ["--assurance", assurance, *(["--scope", scope] if scope else [])]
            assert explanation_shown(visitor) == explanation_printed(acme, "agency/t", person, name, *flags)
    assert {"allowed", ["approval required", "conditional", "denied", "conditional"][seed]} <= seen


def as_chip(grant):
    parts = [grant.role, grant.scope and f"at {grant.scope}", grant.group and f"via {grant.group}"]
    end = grant.HasField("until") and f"until {grant.until.ToDatetime():%Y-%m-%d %H:%M}"
    return " ".join(part for part in [*parts, end] if part)


def explain_the_latest_denial(visitor, product="agency"):
    visitor.open(link("denials", product=product))
    visitor.follow("Explain")


def test_the_denial_of_a_key_is_explained_as_the_key_was(visitor, acme):
    key = acme.client.create_api_key("acme", member="ci", permissions=["client:view"], actor="olga").secret
    for tenant, secret, permission in [
        ("demo", key, "client:view"),
        ("acme", key, "client:edit"),
        ("acme", key[:-4] + "0000", "client:view"),
    ]:
        assert not acme.client.check(tenant, {"api_key": secret}, permission)
        explain_the_latest_denial(visitor)
        assert explanation_shown(visitor) == explanation_printed(acme, f"agency/{tenant}", secret, permission)
        if tenant == "demo":
            visitor.photograph("key-denied")
            assert visitor.follow("See their keys") == 200 and "client:view" in visitor.text


@pytest.mark.parametrize("roles", [["billing admin"], ["billing,admin"], [" admin"], ["billing", "viewer"]])
def test_a_denial_with_asserted_roles_is_the_same_question_again(visitor, acme, tmp_path, roles):
    roles_of_policy = {"admin": {"permissions": ["use"]}, "billing": {}, "viewer": {}}
    policy = {"permissions": ["use"], "roles": roles_of_policy, "membership": {"asserted_roles": True}}
    (tmp_path / "policies/said.json").write_text(json.dumps({"version": 1, "product": "said", **policy}))
    load(visitor, tmp_path, "said")
    try:
        assert not acme.client.check("t", {"id": "ann", "roles": roles}, "use", product="said")
    except rolegate.Error as refused:
        assert refused.code == "INVALID_ARGUMENT"
    explain_the_latest_denial(visitor, "said")
    assert "Allowed" not in visitor.text
    printed = explanation_printed(acme, "said/t", "ann", "use", *(f"--role={role}" for role in roles))
    assert [" ".join(line.split()) for line in printed] == explanation_shown(visitor)


def test_a_colleague_who_may_only_decide_gets_the_answer_without_the_denial(browser, visitor, acme):
    explain_the_latest_denial(visitor)
    colleague = Visitor(browser, acme, token="agency-app")
    assert colleague.open(visitor.page.url) == 200
    assert colleague.texts(".answer > p") == visitor.texts(".answer > p") == ["eve is not a member of acme."]
    assert "Denied at" in visitor.text and "Denied at" not in colleague.text


@pytest.fixture
def secportal(visitor, tmp_path):
    load(
        visitor,
        tmp_path,
        "secportal",
        *(f"policies/secportal/{name}" for name in ["keys.jwks", "product.yaml", "demo.yaml"]),
    )
    return {"product": "secportal"}


def test_advice_says_where_each_role_can_be_granted(visitor, acme, secportal):
    visitor.open(link("ask", **secportal, tenant="demo", member="carl", permission="view_data", scope="client:18"))
    shown = explanation_shown(visitor)
    assert shown == explanation_printed(acme, "secportal/demo", "carl", "view_data", "--scope", "client:18")
    assert shown[1:] == [
        "roles that would do: client",
        "roles that would do if granted tenant-wide: viewer member admin owner",
    ]

    acme.client.set_plan("acme", tier="free", **OPERATOR)
    visitor.open(link("ask", **ACME, member="mia", permission="invoice:pay"))
    assert "the tier free does not include it" in visitor.text and visitor.texts(".advice") == []


def test_one_who_can_is_shown_why_where_the_tenant_needs_a_second_factor(visitor, secportal):
    visitor.open(link("ask", **secportal, tenant="demo-mfa", permission="billing"))
    visitor.follow("olga")
    assert visitor.texts(".answer h2") == ["Allowed"]


def test_the_graphs_are_those_of_the_command_line_and_show_whom_a_role_manages(visitor, secportal):
    visitor.open(link("graph", **secportal))
    drawn = set(visitor.page.locator(".arrow title").all_text_contents())
    assert "admin assigns admin" in drawn and "admin manages admin" not in drawn
    nodes = json.loads(subprocess.check_output(["rolegate", "graph", "secportal", "--json"], cwd=REPO))
    verbs = {"inherits_from": "inherits from", "assigns": "assigns", "manages": "manages"}
    assert drawn == {f"{node['role']} {verbs[key]} {other}" for node in nodes for key in verbs for other in node[key]}
    boxes = visitor.page.locator("[aria-label=Inheritance] text").all_text_contents()
    assert sorted(boxes) == sorted(node["role"] for node in nodes)
    visitor.photograph("secportal-graph")


def test_the_filter_for_a_subject_is_that_of_the_command_line(visitor, acme):
    visitor.open(link("ask", **ACME, member="mia", permission="invoice:view"))
    [shown] = visitor.texts("[aria-label='The filter'] pre")
    assert "resource.owner" in shown and shown in command(acme, "filter", "agency/acme", "mia", "invoice:view")


def test_conditions_that_fail_in_an_apps_checks_are_on_the_overview(visitor, acme):
    for page in ["ask", "member"]:
        visitor.open(link(page, **ACME, member="mia", permission="invoice:view", scope="client:hooli"))
    assert visitor.open("/console/") and "Conditions that fail" not in visitor.text
    acme.client.check("acme", "mia", "invoice:view", scope="client:hooli")
    visitor.open("/console/")
    assert visitor.texts("[aria-label='Conditions that fail'] td") == [
        "agency / editor",
        "resource.owner == subject.id owner is missing",
        "always 1",
    ]
    visitor.photograph("failing")
