"""The console of two replicas on PostgreSQL, behind an nginx that takes turns between them. Each hop has TLS."""

import contextlib
import shutil
import subprocess
from types import SimpleNamespace

import pytest
import rolegate
import trustme
from console import ACME, CALLERS, Visitor, every_page, fill_tenant, link, write_callers
from harness import HERE, Link, Server, eventually, free_port, is_listening, postgres, running

NGINX = """
daemon off; master_process off; pid nginx.pid; error_log stderr; events {{}}
http {{
  log_format replica $upstream_addr; access_log replicas.log replica;
  client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t; uwsgi_temp_path t; scgi_temp_path t;
  upstream rolegate {{ server {0}; server {1}; }}
  server {{
    listen 127.0.0.1:{port} ssl; ssl_certificate cert; ssl_certificate_key key;
    location /console {{ proxy_pass https://rolegate; proxy_http_version 1.1; }}
  }}
}}
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("replicas"), free_port()
    authority = trustme.CA()
    issued = authority.issue_cert("127.0.0.1")
    for name, pem in {
        "ca": authority.cert_pem,
        "cert": issued.cert_chain_pems[0],
        "key": issued.private_key_pem,
    }.items():
        pem.write_to_path(folder / name)
    shutil.copy(HERE / "agency.yaml", folder)
    write_callers(folder / "callers", CALLERS)
    url = f"https://127.0.0.1:{port}"
    flags = ["--policies", folder / "agency.yaml", "--callers", folder / "callers", "--public-url", url]
    flags += ["--tls-cert", folder / "cert", "--tls-key", folder / "key"]
    with contextlib.ExitStack() as stack:
        database = stack.enter_context(postgres()).split("@")[1].removesuffix("/postgres")
        to_store = stack.enter_context(Link(database))
        store = f"postgresql://test@{to_store.address}/postgres?sslmode=disable"
        replicas = [stack.enter_context(Server(folder / name, *flags, "--store", store)) for name in "ab"]
        (folder / "nginx.conf").write_text(NGINX.format(*(replica.http for replica in replicas), port=port))
        stack.enter_context(running(["nginx", "-e", "stderr", "-p", folder, "-c", "nginx.conf"]))
        eventually("nginx listens", lambda: is_listening(port))
        client = rolegate.Client(replicas[0].address, product="agency", token="support", ca_cert=folder / "ca")
        fill_tenant(stack.enter_context(client))
        yield SimpleNamespace(url=url, folder=folder, replicas=replicas, client=client, to_store=to_store)


def visit(browser, site, token="support", url=None):
    return Visitor(browser, None, token, url=url or site.url, ignore_https_errors=True)


def at_each_replica(visitor, site):
    return [visitor.page.request.get(f"https://{replica.http}/console/").status for replica in site.replicas]


def test_one_session_works_at_both_replicas_and_ends_at_both(browser, site):
    visitor = visit(browser, site)
    for name, url in every_page("agency", "acme", "mia").items():
        assert visitor.open(url) == 200, name
    assert set((site.folder / "replicas.log").read_text().split()) == {replica.http for replica in site.replicas}
    visitor.open(link("change", **ACME, action="deactivate", member="mia"))
    visitor.press("Make this change", reason="Left")
    assert "Your change was stored" in visitor.text
    visitor.page.go_back()
    assert "This change has been made" in visitor.text

    [cookie] = visitor.page.context.cookies()
    assert cookie["secure"] and at_each_replica(visitor, site) == [200, 200]
    visitor.press("Sign out")
    visitor.page.context.add_cookies([cookie])
    assert at_each_replica(visitor, site) == [401, 401] and visitor.faults == []


def test_a_link_from_one_replica_signs_in_once_at_the_other(browser, site):
    command = ["rolegate", "console", "--server", site.replicas[0].address, "--token=support", "--ca-cert=ca"]
    url = subprocess.check_output(command, cwd=site.folder, text=True).strip()
    visitors = [visit(browser, site, None, f"https://{replica.http}") for replica in reversed(site.replicas)]
    for visitor in visitors:
        visitor.open(url.removeprefix(site.url))
    assert [visitor.press("Continue") for visitor in visitors] == [200, 401]


def test_a_session_does_not_come_back_with_its_caller(browser, site):
    visitor = visit(browser, site, "monitor")
    logs = [replica.folder / "log" for replica in site.replicas]
    for count, callers in enumerate([{"support": CALLERS["support"]}, CALLERS], start=1):
        write_callers(site.folder / "callers", callers)
        eventually(
            "both have read it", lambda n=count: all(it.read_text().count("callers reloaded") == n for it in logs)
        )
    assert at_each_replica(visitor, site) == [401, 401]


def test_while_the_store_is_out_of_reach_one_signs_in_again_to_see_why(browser, site):
    visitor = visit(browser, site, url=f"https://{site.replicas[0].http}")
    site.to_store.is_mute = True
    try:
        assert visitor.open("/console/") == 401 and "Your session cannot be looked up" in visitor.text
        assert visitor.press("Sign in", token="support") == 200 and visitor.texts("h1") == ["Overview"]
    finally:
        site.to_store.cut()
