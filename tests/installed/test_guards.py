"""One table of requests through the guard of each framework."""

import contextlib
import os
import sys
from subprocess import PIPE

import httpx
import pytest
import rolegate
from harness import HERE, INSTALLED, REPO, Server, eventually, running

APPS = {
    "fastapi": [sys.executable, HERE / "programs/guarded_fastapi.py"],
    "express": ["node", INSTALLED / "node/guarded_express.mjs"],
    "axum": [INSTALLED / "rust/guard"],
}
TRACE = "4bf92f3577b34da6a3ce929d0e0e4736"


@contextlib.contextmanager
def app_for(framework, **variables):
    with running(APPS[framework], env=os.environ | variables | {"LISTEN": "127.0.0.1:0"}, stdout=PIPE) as process:
        address = process.stdout.readline().split()[-1]

        def get(user, path, **headers):
            headers |= {"x-user": user} if user else {}
            response = httpx.get(f"http://{address}/orgs/{path}", headers=headers, trust_env=False, timeout=60)
            assert ("the client's data" in response.text) == (response.status_code == 200)
            return response

        yield get


@pytest.mark.parametrize("framework", APPS)
def test_only_an_allow_reaches_the_route(framework, tmp_path):
    log = tmp_path / "decisions"
    with Server(tmp_path / "server", "--policies", REPO / "policies") as server:
        follow = ["--follow", server.address, "--follow-token-file", server.folder / "token", "--max-staleness=5s"]
        with (
            Server(tmp_path / "follower", *follow, "--decision-log", log) as follower,
            app_for(framework, ROLEGATE_SERVER=follower.address) as get,
        ):
            for user, path, status in [
                ("carl", "demo/clients/17", 200),
                ("carl", "demo/clients/18", 403),
                ("carl", "other/clients/17", 403),
                ("eve", "demo/clients/17", 403),
                ("olga", "demo/clients/%01", 403),
                ("carl", "demo/clients/%7Bid%7D", 403),
                (None, "demo/clients/17", 401),
            ]:
                assert get(user, path).status_code == status, (user, path)
            assert get("carl", "demo/clients/17", traceparent=f"00-{TRACE}-00f067aa0ba902b7-01").status_code == 200
            eventually("the trace is logged", lambda: TRACE in log.read_text())

            server.stop()
            eventually("it is stale", lambda: get("carl", "demo/clients/17").status_code == 503)
            follower.stop()
            assert get("carl", "demo/clients/17").status_code == 503


@pytest.mark.parametrize("framework", ["fastapi", "express"])
def test_a_mistake_of_the_app_allows_nothing_and_a_refused_write_names_its_rule(framework, tmp_path):
    with Server(tmp_path, "--policies", REPO / "policies") as server:
        with rolegate.Client(server.address, product="secportal", token=server.token) as client:
            client.create_tenant("acme", member="olga")
            client.add_member("acme", member="adam", role="admin", actor="olga")
        with app_for(framework, ROLEGATE_SERVER=server.address, ROLEGATE_TOKEN=server.token) as get:
            mistakes = ["misspelt-permission", "misspelt-parameter", "broken-function"]
            assert [get("olga", f"demo/{path}").status_code for path in mistakes] == [403, 500, 500]
            assert get(None, "demo/clients/17", **{"x-key": "rg_a_b"}).status_code == 401
            for user, member, status, rule in [
                ("adam", "olga", 403, "TARGET_NOT_MANAGED"),
                ("olga", "olga", 409, "SELF_REMOVAL"),
                ("olga", "eve", 404, "NOT_FOUND"),
                ("olga", "%01", 400, "INVALID_REQUEST"),
            ]:
                response = get(user, f"acme/remove/{member}")
                assert (response.status_code, response.json()["rule"]) == (status, rule)
        with app_for(framework, ROLEGATE_SERVER=server.address, ROLEGATE_TOKEN="wrong") as get:
            response = get("olga", "acme/remove/adam")
            assert (response.status_code, response.json()) == (503, {"detail": "unavailable"})
