"""The Helm chart in a real API server, its pods as processes, and its dashboard and alerts in real Prometheus."""

import contextlib
import hashlib
import json
import os
import resource
import signal
import socket
import threading
from types import SimpleNamespace

import httpx
import psycopg
import pytest
import rolegate
import trustme
import yaml
from cluster import APPS, CORE, MONITORING, QUIET, Pod, cluster
from console import OPERATOR, fill_tenant
from harness import HERE, REPO, Link, eventually, free_port, postgres, running

POLICY = (HERE / "agency.yaml").read_text()
RIGHTS = {"app": ["decide", "administer", "provision", "operate"], "sidecar": ["follow"]}
CALLERS = {
    name: {"token_sha256": hashlib.sha256(name.encode()).hexdigest(), "products": ["*"], "rights": rights}
    for name, rights in RIGHTS.items()
}
SERVER = {"policies": {"agency.yaml": POLICY}, "callers": CALLERS, "scim": True}
VALUES = {"server": SERVER, "monitoring": {"enabled": True, "dashboard": True}}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    authority = trustme.CA()
    issued = authority.issue_cert("127.0.0.1")
    authority.cert_pem.write_to_path(folder / "ca.crt")
    with cluster(folder) as kubernetes, postgres() as database:
        tls = {
            "tls.crt": issued.cert_chain_pems[0].bytes().decode(),
            "tls.key": issued.private_key_pem.bytes().decode(),
        }
        secrets = {"rolegate-tls": tls, "rolegate-store": {"url": database}, "notes-rolegate": {"token": "sidecar"}}
        for name, files in secrets.items():
            kubernetes.create(f"{CORE}/secrets", name, stringData=files)
        kubernetes.create(f"{CORE}/configmaps", "rolegate-ca", data={"ca.crt": (folder / "ca.crt").read_text()})
        for arguments, values in [
            (["lint", "--strict", "rolegate"], VALUES),
            (["install", "rolegate", "./rolegate"], VALUES),
            (["dependency", "build", "--skip-refresh", "notes"], None),
            (["install", "notes", "./notes"], None),
        ]:
            ran = kubernetes.helm(*arguments, values=values)
            assert ran.returncode == 0 and "unknown field" not in ran.stderr, ran.stdout + ran.stderr
        kubernetes.database = database
        yield kubernetes


def client_of(kubernetes, pod):
    return rolegate.Client(pod.address(7411), product="agency", token="app", ca_cert=kubernetes.folder / "ca.crt")


def test_the_chart_makes_what_it_should_and_its_containers_meet_the_restricted_standard(installed):
    def names(path):
        return sorted(item["metadata"]["name"] for item in installed.get(path)["items"])

    assert names(f"{APPS}/deployments") == ["notes", "rolegate"]
    assert names(f"{CORE}/services") == ["kubernetes", "rolegate", "rolegate-scim"]
    servers, app = (installed.get(f"{APPS}/deployments/{name}")["spec"]["template"] for name in ["rolegate", "notes"])
    budget = installed.get("/apis/policy/v1/namespaces/default/poddisruptionbudgets/rolegate")["spec"]
    for selector in [budget["selector"]["matchLabels"], installed.get(f"{CORE}/services/rolegate")["spec"]["selector"]]:
        assert selector.items() <= servers["metadata"]["labels"].items()

    labels = {"pod-security.kubernetes.io/enforce": "restricted"}
    installed.create("/api/v1/namespaces", "strict", metadata={"name": "strict", "labels": labels})
    sidecar = {key: value for key, value in app["spec"]["initContainers"][0].items() if key != "restartPolicy"}
    for spec, status in [
        (servers["spec"], 201),
        ({"containers": [sidecar], "volumes": app["spec"]["volumes"]}, 201),
        (app["spec"], 403),
    ]:
        answer = installed.http.post(
            "/api/v1/namespaces/strict/pods?dryRun=All", json={"metadata": {"name": "p"}, "spec": spec}
        )
        assert answer.status_code == status, answer.text


@pytest.mark.parametrize(
    ("server", "words"),
    [
        ({"callers": CALLERS}, "set one of server.policies and server.policiesConfigMap"),
        ({"policiesConfigMap": "mine"}, "server.callers must list who may call"),
        (SERVER | {"replica": 3}, "replica"),
    ],
)
def test_values_that_cannot_work_are_refused_by_name(installed, server, words):
    ran = installed.helm("install", "other", "./rolegate", values={"server": server})
    assert ran.returncode != 0 and words in ran.stderr


def test_every_other_value_reaches_the_pod(installed, tmp_path):
    installed.create(f"{CORE}/configmaps", "mine", data={"agency.yaml": POLICY})
    server = {"policiesConfigMap": "mine", "callers": CALLERS, "tlsSecret": "", "publicUrl": "https://authz.example"}
    server |= {"extraArgs": ["--no-console"], "podSpec": {"priorityClassName": "high"}, "maxUnavailable": "50%"}
    ran = installed.helm("install", "plain", "./rolegate", values={"server": server})
    assert ran.returncode == 0 and "unknown field" not in ran.stderr, ran.stderr
    with Pod(installed, "plain-rolegate", tmp_path) as pod:
        assert pod.template["spec"]["priorityClassName"] == "high" and pod.status_of("http", "/console/") == 404
    assert installed.helm("uninstall", "plain").returncode == 0


def test_products_in_folders_keep_their_own_key_files(installed, tmp_path):
    paths = [f"{product}/{name}" for product in ("govbase", "secportal") for name in ("product.yaml", "keys.jwks")]
    files = {path: (REPO / "policies" / path).read_text() for path in paths}
    ran = installed.helm("install", "folders", "./rolegate", values={"server": SERVER | {"policies": files}})
    assert ran.returncode == 0, ran.stderr
    with Pod(installed, "folders-rolegate", tmp_path):
        assert {path: (tmp_path / "etc/rolegate/policies" / path).read_text() for path in paths} == files
    assert installed.helm("uninstall", "folders").returncode == 0


def test_the_sidecar_follows_the_servers_and_an_upgrade_needs_no_restart(installed, tmp_path):
    with (
        Pod(installed, "rolegate", tmp_path / "server") as server,
        Pod(installed, "notes", tmp_path / "sidecar", hosts={"rolegate:7411": server.address("grpc")}) as sidecar,
        client_of(installed, server) as admin,
        rolegate.Client(sidecar.address(7411), product="agency") as app,
    ):
        assert all(pod.passes(probe) for pod in (server, sidecar) for probe in ("readinessProbe", "livenessProbe"))
        admin.create_tenant("first", member="ann")
        eventually("the sidecar has the tenant", lambda: app.check("first", "ann", "client:delete"))
        assert server.status_of("scim", "/scim/v2/Users", "https") == 401
        assert server.status_of("http", "/metrics", "https") == 401
        paths = ["/metrics", "/healthz", "/status", "/console/", "/agency/first/access/v1/search/subject"]
        for pod in (server, sidecar):
            assert [pod.status_of("rolegate-stats", path) for path in paths] == [200, 404, 404, 404, 404]
        assert [sidecar.status_of("rolegate-probes", path) for path in paths] == [404, 200, 404, 404, 404]

        edited = {"agency.yaml": POLICY.replace("[client:delete, team:manage]", "[team:manage]")}
        assert (
            installed.helm(
                "upgrade", "rolegate", "./rolegate", values=VALUES | {"server": SERVER | {"policies": edited}}
            ).returncode
            == 0
        )
        assert installed.get(f"{APPS}/deployments/rolegate")["spec"]["template"] == server.template
        server.mount()
        eventually("the sidecar has the edit", lambda: not app.check("first", "ann", "client:delete"))
        assert installed.helm("rollback", "rolegate").returncode == 0


@contextlib.contextmanager
def prometheus(kubernetes, folder, pods):
    """It scrapes as the chart's monitor says. Its alerts are the chart's, with no time to wait before they fire."""
    monitor = kubernetes.get(f"{MONITORING}/podmonitors/rolegate")["spec"]
    [endpoint] = monitor["podMetricsEndpoints"]
    targets = [
        {
            "targets": [pod.address(endpoint["port"])],
            "labels": {"job": pod.template["metadata"]["labels"][monitor["jobLabel"]]},
        }
        for pod in pods
    ]
    rules = kubernetes.get(f"{MONITORING}/prometheusrules/rolegate")["spec"]
    alerts = [rule for group in rules["groups"] for rule in group["rules"]]
    for alert in alerts:
        alert.pop("for", None)
    (folder / "rules.yaml").write_text(yaml.dump(rules))
    scrape = {"job_name": "pods", "metrics_path": endpoint["path"], "static_configs": targets}
    often = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    (folder / "prometheus.yml").write_text(
        yaml.dump({"global": often, "rule_files": ["rules.yaml"], "scrape_configs": [scrape]})
    )
    address = f"127.0.0.1:{free_port()}"
    command = [
        "prometheus",
        "--config.file=prometheus.yml",
        "--storage.tsdb.path=series",
        f"--web.listen-address={address}",
    ]

    def query(expression):
        with contextlib.suppress(httpx.TransportError):
            answer = httpx.get(f"http://{address}/api/v1/query", params={"query": expression}, trust_env=False)
            assert answer.status_code in (200, 503), answer.text
            return answer.is_success and answer.json()["data"]["result"]

    def firing():
        return {series["metric"]["alertname"].removeprefix("Rolegate") for series in query("ALERTS") or []}

    with running(command, cwd=folder, **QUIET):
        eventually("all are scraped", lambda: len(query("up == 1") or []) == len(pods))
        yield SimpleNamespace(
            query=query, firing=firing, alerts={it["alert"].removeprefix("Rolegate") for it in alerts}
        )


def test_every_query_of_the_dashboard_has_data_and_each_alert_fires_for_its_cause(installed, tmp_path):
    with contextlib.ExitStack() as stack:

        def start(deployment, name, *flags, follows=None):
            hosts = follows and {"rolegate:7411": follows}
            return stack.enter_context(Pod(installed, deployment, tmp_path / name, *flags, hosts=hosts))

        first, second = start("rolegate", "first"), start("rolegate", "second")
        link = stack.enter_context(Link(first.address("grpc")))
        silent_link = stack.enter_context(Link(second.address("grpc")))
        sidecar = start("notes", "sidecar", "--decision-log=/dev/full", "--max-connections=8", follows=link.address)
        cut_off = start("notes", "cut-off", "--max-staleness=20s", follows=silent_link.address)
        admin = stack.enter_context(client_of(installed, first))
        fill_tenant(admin)
        secret = admin.create_directory("acme", directory="idp", member_id_from="USER_NAME", **OPERATOR).secret
        headers = {"authorization": f"Bearer {secret}"}
        scim = httpx.Client(
            base_url=f"https://{first.address('scim')}/scim/v2", headers=headers, verify=False, trust_env=False
        )
        owner = scim.post("/Users", json={"userName": "olga"}).json()["id"]
        watcher = stack.enter_context(prometheus(installed, tmp_path, [first, second, sidecar, cut_off]))
        eventually("all is well", lambda: watcher.firing() == set())

        dashboard = json.loads(installed.get(f"{CORE}/configmaps/rolegate-dashboard")["data"]["rolegate.json"])
        for target in (target for panel in dashboard["panels"] for target in panel["targets"]):
            expression = target["expr"].replace("$job", "rolegate.*").replace("$__rate_interval", "1m")

            def has_data(expression=expression):
                admin.check("acme", "eve", "client:view")
                return any(series["value"][1] != "NaN" for series in watcher.query(expression))

            eventually(f"{expression} has data", has_data)

        fired = set()

        def expect(*alerts, by=lambda: None):
            eventually(f"{alerts} fire", lambda: (by(), watcher.firing() >= set(alerts))[1])
            fired.update(alerts)

        def edit(pod, *replacements):
            text = POLICY
            for old, new in replacements:
                assert old in text
                text = text.replace(old, new)
            (pod.root / "etc/rolegate/policies/agency.yaml").write_text(text)

        def try_to_write():
            with contextlib.suppress(rolegate.Error):
                admin.set_attributes("acme", member="mia", attributes={"n": os.urandom(4).hex()}, **OPERATOR)

        # Its two alerts take half a minute, which the others fill.
        silent_link.is_mute = True
        try_to_write()

        expect("ConditionsAlwaysFail", by=lambda: admin.check("acme", "mia", "invoice:view", scope="client:hooli"))
        expect("DirectoryIsRefused", by=lambda: scim.delete(f"/Users/{owner}"))
        with rolegate.Client(sidecar.address(7411), product="agency") as app:
            expect("DecisionLogDrops", by=lambda: app.check("acme", "mia", "client:view"))
        with contextlib.ExitStack() as crowd:
            for _ in range(12):
                crowd.enter_context(socket.create_connection(("127.0.0.1", sidecar.ports[7411])))
            expect("RefusesConnections")

        edit(first, ("[client:edit]", "[client:edti]"))
        expect("ReloadFailed")
        edit(
            first,
            ("  robot: {permissions: [client:view], keys_only: true}\n", ""),
            (", admin, robot]", ", admin]"),
            ("holders: {min: 1, max: 1}", "holders: {min: 2}"),
            ("enterprise", "large"),
            ("invoice:view", "invoice:read"),
            ("directories: {", "directories: {tiers: [free], "),
            ("members: {olga: owner}", "members: {olga: owner, otto: owner}"),
        )
        expect("GrantsOfMissingRoles", "MissingPermissions", "TenantsBreakHolders", "TenantsHaveUnknownTiers")
        expect("SourcesArePaused", "ReplicasDisagree")
        link.leads_to = second.address("grpc")
        link.cut()
        expect("FollowerIsAheadOfItsServer")

        resource.prlimit(sidecar.process.pid, resource.RLIMIT_FSIZE, (1, 1))
        expect("FollowerHasNoCopy", by=try_to_write)

        sidecar.process.send_signal(signal.SIGSTOP)
        with psycopg.connect(installed.database) as database:
            database.execute("SELECT * FROM rolegate_counter FOR UPDATE")
            writer = threading.Thread(target=try_to_write)
            writer.start()
            expect("WriteLockHeld")
        writer.join()
        expect("FollowerLags", "StoreOutOfReach", "ReplicaStale")
        sidecar.process.send_signal(signal.SIGCONT)
        eventually("all are scraped again", lambda: "Down" not in watcher.firing())
        with psycopg.connect(installed.database, autocommit=True) as database:
            database.execute("ALTER TABLE rolegate_audit ADD CONSTRAINT is_full CHECK (false) NOT VALID")
            expect("WritesFailing", by=try_to_write)
            database.execute("UPDATE rolegate_counter SET format = 99")
            expect("StoreUnwell")

        first.process.send_signal(signal.SIGKILL)
        expect("Down")
        assert "HasNoServer" not in watcher.firing()
        second.process.send_signal(signal.SIGKILL)
        expect("HasNoServer")
        assert fired == watcher.alerts
