"""A server with something on every page of its console, and a browser that is signed in to it."""

import contextlib
import hashlib
import json
import os
import re
import shutil
import subprocess
from datetime import datetime, timezone
from urllib.parse import urlencode

import httpx
import rolegate
from harness import HERE, INSTALLED, Server, eventually

EVERY_RIGHT = ["decide", "administer", "provision", "operate", "follow"]
# Each caller's token is its name.
CALLERS = {
    "support": (["*"], EVERY_RIGHT),
    "agency-app": (["agency"], ["decide", "administer"]),
    "plain-ops": (["plain"], ["decide", "operate"]),
    "monitor": (["*"], []),
}
PRODUCT_PAGES = ["roles", "graph", "routes", "tenants", "ask", "denials"]
TENANT_PAGES = ["members", "groups", "scopes", "custom-roles", "keys", "invitations", "approvals", "sources", "plan"]
TENANT_PAGES += ["audit", "erase"]
ACME = {"product": "agency", "tenant": "acme"}
OPERATOR = {"as_operator": True, "reason": "set up"}


def write_callers(path, callers):
    listed = {
        name: {"token_sha256": hashlib.sha256(name.encode()).hexdigest(), "products": products, "rights": rights}
        for name, (products, rights) in callers.items()
    }
    path.write_text(json.dumps({"version": 1, "callers": listed}))


@contextlib.contextmanager
def serving(folder, *flags):
    (folder / "policies").mkdir(exist_ok=True)
    shutil.copy(HERE / "agency.yaml", folder / "policies")
    write_callers(folder / "callers", CALLERS)
    files = ["--policies", folder / "policies", "--callers", folder / "callers", "--poll-interval=100ms"]
    files += ["--scim-addr=127.0.0.1:0"]
    with (
        Server(folder / "server", *files, *flags) as server,
        rolegate.Client(server.address, product="agency", token="support", timeout=120) as server.client,
    ):
        yield server


def fill_tenant(client, tenant="acme", text=lambda text: text):
    """`text` may change each id and each piece of free text."""
    olga, adam, mia, ci, support = map(text, ["olga", "adam", "mia", "ci", "support"])
    emea, initech, as_olga = text("region:emea"), text("client:initech"), {"actor": olga, "reason": text("Onboarding")}
    client.create_tenant(tenant, member=olga, tier="enterprise")
    until = datetime(2099, 1, 31, tzinfo=timezone.utc)
    custom = {"title": text("Billing clerk"), "description": text("Reads invoices"), "permissions": ["invoice:view"]}
    for write in [
        {"add_member": {"member": adam, "role": "admin"}},
        {"add_member": {"member": mia}},
        {"add_member": {"member": ci, "role": "robot"}},
        {"add_member": {"member": text("dana"), "role": "accountant", "until": until}},
        {"deactivate_member": {"member": text("dana")}},
        {"put_scope": {"scope": emea}},
        {"put_scope": {"scope": initech, "parent": emea}},
        {"put_scope": {"scope": text("client:hooli"), "parent": emea}},
        {"put_scope": {"scope": text("project:rebrand"), "parent": initech}},
        {"set_attributes": {"scope": initech, "attributes": {"owner": adam}}},
        {"set_attributes": {"member": mia, "attributes": {text("office"): text("Lisbon")}}},
        {"put_group": {"group": support, "members": [mia], "description": text("First line")}},
        {"grant_role": {"group": support, "role": "editor", "scope": emea}},
        {"put_custom_role": {"name": "clerk", "inherits_from": ["viewer"], **custom}},
        {"grant_role": {"member": mia, "role": "clerk", "scope": text("client:globex"), "until": until}},
        {
            "create_api_key": {
                "member": ci,
                "permissions": ["client:view"],
                "scopes": [emea],
                "description": text("Sync"),
            }
        },
        {"create_invitation": {"invitee": text("noor@example.com"), "role": "editor", "scope": initech}},
        {"update_tenant": {"dual_control": True}},
    ]:
        client.batch_write(tenant, writes=[write], **as_olga)
    client.request_approval(
        tenant, permission="invoice:pay", digest=text("invoice-204"), reason=text("Rent"), actor=adam
    )
    with contextlib.suppress(rolegate.Error):
        client.remove_member(tenant, member=olga, actor=adam)
    client.check(tenant, mia, "client:delete", scope=initech)
    client.check(tenant, text("eve"), "client:view")


def connect_sources(server, tenant="acme", text=lambda text: text):
    """After `fill_tenant`: a directory with a member and a refusal, and a link from the tenant `hq`."""
    client = server.client
    secret = client.create_directory(tenant, directory="okta", member_id_from="USER_NAME", **OPERATOR).secret
    headers = {"authorization": f"Bearer {secret}"}
    with httpx.Client(base_url=f"http://{server.scim}/scim/v2", headers=headers, trust_env=False) as scim:
        scim.post("/Users", json={"userName": text("sam")}).raise_for_status()
        owner = scim.post("/Users", json={"userName": text("olga")}).json()["id"]
        assert scim.delete(f"/Users/{owner}").status_code == 403
    client.create_tenant("hq", member="hana")
    client.put_group("hq", group=text("it"), members=["hana"], **OPERATOR)
    client.share_group("hq", group=text("it"), with_tenant=tenant, **OPERATOR)
    client.link_group(tenant, group="head-office", from_tenant="hq", from_group=text("it"), **OPERATOR)
    client.grant_role(tenant, group="head-office", role="editor", **OPERATOR)


def command(server, *arguments):
    """Runs the command line as the caller `support`."""
    arguments = ["rolegate", *arguments, "--server", server.address, "--token", "support"]
    return subprocess.run(arguments, capture_output=True, text=True, check=False).stdout


def double_click(page, button, link):
    """Both clicks reach the server through `link`, and the browser never sees the first answer."""
    button.scroll_into_view_if_needed()
    box = button.bounding_box()
    link.held_back.clear()
    link.is_mute = True
    with page.expect_event("load"):
        for clicks in (1, 2):
            page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
            eventually("the server has answered", lambda clicks=clicks: len(link.held_back) >= clicks)
        link.is_mute = False


def link(page, **query):
    return f"/console/{page}?{urlencode(query)}"


def every_page(product, tenant, member, scope=""):
    """By a name for each."""
    here = {"product": product, "tenant": tenant}
    pages = {name: link(name, product=product) for name in PRODUCT_PAGES}
    pages |= {name: link(name, **here) for name in TENANT_PAGES}
    return pages | {
        "overview": "/console/",
        "member": link("member", **here, member=member),
        "verified": link("audit", **here, verify="yes"),
        "role": link("graph", product=product, role="admin"),
        "allowed": link("ask", **here, member=member, permission="client:edit", scope=scope),
        "denied": link("ask", **here, member=member, permission="client:delete", scope=scope),
        "who-can": link("ask", **here, permission="client:view"),
        "grant": link("change", **here, action="grant", member=member, role="admin"),
        "deactivate": link("change", **here, action="deactivate", member=member),
        "transfer": link("change", **here, action="transfer", role="owner"),
        "downgrade": link("change", **here, action="plan", tier="free"),
        "suspend": link("change", **here, action="suspend"),
        "erasure": link("erase", **here, member=member, aliases="mia@example.com"),
    }


class Visitor:
    def __init__(self, browser, server, token="support", url=None, **options):
        """`url` leads to the server by way of something else."""
        self.url = url or f"http://{server.http}"
        self.page = browser.new_context(base_url=self.url, **options).new_page()
        self.clicks, self.faults = 0, []
        self.page.on("console", lambda said: "Content Security" in said.text and self.faults.append(said.text))
        self.page.on("request", lambda sent: sent.url.startswith(self.url) or self.faults.append(sent.url))
        if token:
            self.page.goto("/console/")
            self.press("Sign in", token=token)
            self.clicks = 0

    def click(self, role, name):
        self.clicks += 1
        with self.page.expect_navigation() as navigation:
            self.page.get_by_role(role, name=name, exact=True).first.click()
        return navigation.value.status

    def follow(self, name):
        return self.click("link", name)

    def press(self, name, **fields):
        self.fill(**fields)
        return self.click("button", name)

    def fill(self, **fields):
        for field, value in fields.items():
            self.page.locator(f"main [name={field}]:visible").fill(value)

    def open_every_list(self):
        self.page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")

    def open(self, url):
        return self.page.goto(url).status

    @property
    def text(self):
        return re.sub(r"\s+", " ", self.page.locator("body").inner_text())

    def texts(self, selector):
        return [re.sub(r"\s+", " ", text).strip() for text in self.page.locator(selector).all_inner_texts()]

    def serious_faults(self):
        self.page.evaluate((INSTALLED / "node/node_modules/axe-core/axe.min.js").read_text())
        found = self.page.evaluate("axe.run(document, {resultTypes: ['violations'], preload: false})")["violations"]
        return [(one["id"], one["nodes"][0]["html"]) for one in found if one["impact"] in ("serious", "critical")]

    def fits_its_window(self):
        return self.page.evaluate("document.documentElement.scrollWidth <= innerWidth")

    def photograph(self, name):
        """With SCREENSHOTS=FOLDER, for a person to look at."""
        if folder := os.environ.get("SCREENSHOTS"):
            self.page.screenshot(path=f"{folder}/{name}.png", full_page=True)
