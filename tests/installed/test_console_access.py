"""Who gets into the console, and what each caller sees there."""

import http.server
import subprocess
import threading

import httpx
import pytest
from console import ACME, CALLERS, TENANT_PAGES, Visitor, every_page, link, serving, write_callers
from harness import HERE, Server, eventually

PAGES = every_page("agency", "acme", "mia") | {"csv": link("audit.csv", **ACME)}
DEACTIVATE = PAGES["deactivate"]


def console_command(server, *flags):
    arguments = ["rolegate", "console", "--server", server.address, *flags]
    return subprocess.run(arguments, capture_output=True, text=True, check=False, cwd=server.folder)


def mia_is_active(server):
    return bool(server.client.check("acme", "mia", "client:view"))


def test_signed_out_nothing_shows_and_a_shared_link_opens_after_signing_in(browser, acme):
    visitor = Visitor(browser, acme, token=None)
    for name, url in PAGES.items():
        assert visitor.open(url) == 401, name
        assert visitor.texts("h1") == ["Sign in"] and "acme" not in visitor.text and "agency" not in visitor.text
    visitor.open(PAGES["member"])
    assert visitor.press("Sign in", token="wrong") == 401
    assert visitor.press("Sign in", token=" support ") == 200 and visitor.texts("h1") == ["mia"]

    [cookie] = visitor.page.context.cookies()
    assert cookie["httpOnly"] and "support" not in cookie["value"]
    visitor.press("Sign out")
    visitor.page.context.add_cookies([cookie])
    assert visitor.open("/console/") == 401


def test_signing_in_leads_to_no_other_site(acme):
    for target in [
        "//other.example/console/",
        "https://other.example",
        "/console/..//other.example",
        "/console/\r\nx: y",
    ]:
        form, origin = {"token": "support", "next": target}, f"http://{acme.http}"
        response = httpx.post(f"{origin}/console/sign-in", data=form, headers={"origin": origin}, trust_env=False)
        assert response.headers["location"] == "/console/"


def test_a_link_signs_in_once_and_only_a_caller_gets_one(browser, tmp_path):
    with Server(tmp_path / ".rolegate", "--policies", HERE / "agency.yaml") as server:
        refused = console_command(server)
        assert (refused.returncode, refused.stdout) == (2, "") and "needs a caller's token" in refused.stderr
        anonymous = Visitor(browser, server, token=None)
        anonymous.open("/console/")
        assert anonymous.press("Sign in", token="anything") == 401

        url = console_command(server, "--token-file", "token").stdout.strip()
        first, second = Visitor(browser, server, token=None), Visitor(browser, server, token=None)
        assert first.open(url) == second.open(url) == 200
        assert first.press("Continue") == 200 and "Signed in as local" in first.text
        assert second.press("Continue") == second.open(url) == 401 and "used already" in second.text


def test_one_products_caller_sees_no_other(browser, acme, tmp_path):
    (tmp_path / "policies/broken.yaml").write_text("{version: 1, product: agency, tenant: t, members: {zoe: ownr}}")
    everything = Visitor(browser, acme)
    eventually("the error shows", lambda: everything.open("/console/") and "zoe" in everything.text)

    visitor = Visitor(browser, acme, token="plain-ops")
    assert "plain" in visitor.text and not any(word in visitor.page.content() for word in ["agency", "zoe"])
    for name, url in PAGES.items():
        if name != "overview":
            status, text = visitor.open(url), visitor.text
            assert visitor.open(url.replace("agency", "absent")) == status == 404, name
            assert visitor.text == text.replace("agency", "absent"), name
    assert visitor.open(link("denials")) == 404

    monitor = Visitor(browser, acme, token="monitor")
    assert "not loaded" in monitor.text and "zoe" not in monitor.page.content()
    assert {monitor.open(url) for name, url in PAGES.items() if name != "overview"} == {403}


def test_a_session_has_its_callers_rights_of_now_and_ends_with_the_caller(browser, acme, tmp_path):
    asker = Visitor(browser, acme, token="agency-app")
    assert [asker.open(PAGES[name]) for name in ["roles", "denied", "who-can"]] == [200] * 3
    assert {asker.open(PAGES[name]) for name in [*TENANT_PAGES, "member", "tenants", "denials", "grant", "csv"]} == {
        403
    }

    write_callers(tmp_path / "callers", CALLERS | {"agency-app": (["agency"], ["operate"])})
    eventually("it may operate", lambda: asker.open(DEACTIVATE) == 200)
    write_callers(tmp_path / "callers", CALLERS)
    eventually("it may not", lambda: asker.page.request.get(DEACTIVATE).status == 403)
    assert asker.press("Make this change", reason="Too late") == 403 and mia_is_active(acme)

    url = console_command(acme, "--token", "agency-app").stdout.strip()
    write_callers(tmp_path / "callers", {"support": CALLERS["support"]})
    eventually("the session has ended", lambda: asker.open("/console/") == 401)
    assert asker.open(url) == 401


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_a_form_from_another_site_does_nothing_even_with_every_field_right(browser, acme, host):
    visitor = Visitor(browser, acme)
    visitor.open(DEACTIVATE)
    form = visitor.page.locator("form.confirm").evaluate("form => (form.action = form.action, form.outerHTML)")
    sign_in = (
        f'<form method=post action="http://{acme.http}/console/sign-in"><button name=token value=monitor>Go</button>'
    )

    class Site(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("content-type", "text/html")
            self.end_headers()
            self.wfile.write(f"<main>{form}{sign_in}".encode())

    # Another port of the same host gets the cookie sent along. Another host does not.
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Site) as site:
        threading.Thread(target=site.serve_forever, daemon=True).start()
        visitor.open(f"http://{host}:{site.server_port}/")
        assert visitor.press("Make this change", reason="Forged") in (401, 403)
        visitor.open(f"http://{host}:{site.server_port}/")
        assert visitor.press("Go") == 403
        site.shutdown()

    visitor.open(DEACTIVATE)
    assert "Signed in as support" in visitor.text
    visitor.page.locator("form.confirm [name=form_token]").evaluate("field => field.value = ''")
    assert visitor.press("Make this change", reason="No token") == 403 and mia_is_active(acme)


def test_no_console_turns_it_all_off(tmp_path):
    with serving(tmp_path, "--no-console") as server:
        for path in ["", "/", "/style.css", "/sign-in", "/roles"]:
            assert httpx.get(f"http://{server.http}/console{path}", trust_env=False).status_code == 404
        assert "--no-console" in console_command(server, "--token", "support").stderr


def test_a_follower_has_a_console_without_tenants_and_its_server_lists_it(browser, acme, tmp_path):
    (tmp_path / "token").write_text("support")
    follow = ["--follow", acme.address, "--follow-token-file", tmp_path / "token", "--callers", tmp_path / "callers"]
    with Server(tmp_path / "follower", *follow) as follower:
        visitor = Visitor(browser, follower)
        assert f"Following {acme.address}" in visitor.text
        assert visitor.open(PAGES["who-can"]) == 200 and visitor.texts(".people a") == ["adam", "mia", "olga", "ci"]
        assert visitor.open(DEACTIVATE) == 409 and "This is a follower" in visitor.text
        upstream = Visitor(browser, acme)
        assert upstream.texts("[aria-label=Followers] td")[1] == "support"
        upstream.photograph("followers")


def test_a_product_named_console_keeps_its_routes(tmp_path):
    (tmp_path / "p.yaml").write_text(
        (HERE / "agency.yaml").read_text().replace("agency", "console").replace("demo", "roles")
    )
    with Server(tmp_path / "server", "--policies", tmp_path / "p.yaml") as server:
        question = {
            "subject": {"type": "user", "id": "olga"},
            "action": {"name": "view"},
            "resource": {"type": "client", "id": "1"},
        }
        response = httpx.post(
            f"http://{server.http}/console/roles/access/v1/evaluation", json=question, trust_env=False
        )
        assert response.json() == {"decision": True}
