"""A real Kubernetes API server, and a stand-in for the kubelet that runs a pod's rolegate as a process."""

import base64
import contextlib
import json
import os
import re
import shutil
import subprocess

import httpx
import trustme
from harness import REPO, eventually, free_port, running

QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
CORE = "/api/v1/namespaces/default"
APPS = "/apis/apps/v1/namespaces/default"
MONITORING = "/apis/monitoring.coreos.com/v1/namespaces/default"


@contextlib.contextmanager
def cluster(folder):
    clients, peers, port = (free_port() for _ in range(3))
    etcd = f"http://127.0.0.1:{clients}"
    trustme.CA().private_key_pem.write_to_path(folder / "accounts.key")
    (folder / "tokens").write_text("admin,admin,1,system:masters\n")
    store = ["etcd", "--unsafe-no-fsync", f"--listen-client-urls={etcd}", f"--advertise-client-urls={etcd}"]
    store += [f"--listen-peer-urls=http://127.0.0.1:{peers}"]
    flags = {
        "etcd-servers": etcd,
        "bind-address": "127.0.0.1",
        "advertise-address": "127.0.0.1",
        "endpoint-reconciler-type": "none",
        "secure-port": port,
        "cert-dir": "certificates",
        "token-auth-file": "tokens",
        "service-account-issuer": "test",
        "service-account-key-file": "accounts.key",
        "service-account-signing-key-file": "accounts.key",
        "service-cluster-ip-range": "10.0.0.0/24",
        "disable-admission-plugins": "ServiceAccount",
    }
    with (
        running(store, cwd=folder, **QUIET),
        running(
            ["kube-apiserver", *(f"--{name}={value}" for name, value in flags.items())], cwd=folder, **QUIET
        ) as api,
    ):
        try:
            yield Cluster(folder, f"https://127.0.0.1:{port}")
        finally:
            api.kill()


class Cluster:
    def __init__(self, folder, url):
        self.folder, self.url = folder, url
        self.http = httpx.Client(base_url=url, headers={"authorization": "Bearer admin"}, verify=False, trust_env=False)
        eventually("the API server is ready", lambda: self.has("/readyz") and self.has(CORE))
        shutil.copytree(REPO / "deploy/helm", folder / "charts")
        # The operator's own definitions are not at hand, so these take any fields.
        for kind in ["PodMonitor", "PrometheusRule"]:
            plural = f"{kind.lower()}s"
            schema = {"openAPIV3Schema": {"type": "object", "x-kubernetes-preserve-unknown-fields": True}}
            spec = {"group": "monitoring.coreos.com", "scope": "Namespaced", "names": {"kind": kind, "plural": plural}}
            spec["versions"] = [{"name": "v1", "served": True, "storage": True, "schema": schema}]
            self.create(
                "/apis/apiextensions.k8s.io/v1/customresourcedefinitions", f"{plural}.{spec['group']}", spec=spec
            )
            eventually("it is defined", lambda plural=plural: self.has(f"{MONITORING}/{plural}"))

    def has(self, path):
        with contextlib.suppress(httpx.TransportError):
            return self.http.get(path).is_success

    def get(self, path):
        return self.http.get(path).raise_for_status().json()

    def create(self, path, name, **fields):
        answer = self.http.post(path, json={"metadata": {"name": name}, **fields})
        assert answer.is_success, answer.text

    def helm(self, *arguments, values=None):
        (self.folder / "values.json").write_text(json.dumps(values or {}))
        access = {
            "HELM_KUBEAPISERVER": self.url,
            "HELM_KUBETOKEN": "admin",
            "HELM_KUBEINSECURE_SKIP_TLS_VERIFY": "true",
        }
        homes = {f"HELM_{kind}_HOME": str(self.folder / "helm") for kind in ("CACHE", "CONFIG", "DATA")}
        command = ["helm", *arguments, *(["--values", self.folder / "values.json"] if values else [])]
        environment = os.environ | access | homes | {"KUBECONFIG": os.devnull}
        return subprocess.run(
            command, cwd=self.folder / "charts", env=environment, capture_output=True, text=True, check=False
        )

    def files_of(self, volume):
        if "configMap" in volume:
            data = self.get(f"{CORE}/configmaps/{volume['configMap']['name']}")["data"]
            return {item["path"]: data[item["key"]] for item in volume["configMap"].get("items", [])} or data
        if "secret" in volume:
            data = self.get(f"{CORE}/secrets/{volume['secret']['secretName']}")["data"]
            return {name: base64.b64decode(text).decode() for name, text in data.items()}
        return {}


class Pod:
    """The container `rolegate` of a deployment. Its files are under `root`, and each of its ports is one on loopback."""

    def __init__(self, cluster, deployment, root, *more_flags, hosts=None):
        self.cluster, self.root = cluster, root
        self.template = cluster.get(f"{APPS}/deployments/{deployment}")["spec"]["template"]
        spec = self.template["spec"]
        [self.container] = [
            it for it in spec.get("initContainers", []) + spec["containers"] if it["name"] == "rolegate"
        ]
        self.ports = {port: free_port() for port in range(7411, 7416)}
        self.mount()

        arguments = " ".join(self.container["args"]).replace("=/", f"={root}/")
        arguments = re.sub(r"0\.0\.0\.0:(\d+)", lambda found: self.address(int(found[1])), arguments)
        for name, address in (hosts or {}).items():
            arguments = arguments.replace(name, address)
        environment = {"ROLEGATE_GRPC_ADDR": self.address(7411), "ROLEGATE_HTTP_ADDR": self.address(7412)}
        for variable in self.container.get("env", []):
            source = variable["valueFrom"]["secretKeyRef"]
            environment[variable["name"]] = cluster.files_of({"secret": {"secretName": source["name"]}})[source["key"]]
        with (root / "log").open("w") as log:
            command = ["rolegate", *arguments.split(), *more_flags]
            self.process = subprocess.Popen(command, cwd=root, env=os.environ | environment, stderr=log)
        eventually("it has started", lambda: self.passes("startupProbe"))

    def mount(self):
        """As the kubelet does again after an edit."""
        volumes = {volume["name"]: volume for volume in self.template["spec"]["volumes"]}
        for mount in self.container["volumeMounts"]:
            folder = self.root / mount["mountPath"].lstrip("/")
            folder.mkdir(parents=True, exist_ok=True)
            for name, text in self.cluster.files_of(volumes[mount["name"]]).items():
                (folder / name).parent.mkdir(exist_ok=True)
                (folder / name).write_text(text)

    def address(self, port):
        named = {it["name"]: it["containerPort"] for it in self.container["ports"]}
        return f"127.0.0.1:{self.ports[named.get(port, port)]}"

    def status_of(self, port, path, scheme="http"):
        assert self.process.poll() is None, (self.root / "log").read_text()
        with contextlib.suppress(httpx.TransportError):
            return httpx.get(f"{scheme}://{self.address(port)}{path}", verify=False, trust_env=False).status_code

    def passes(self, probe):
        request = self.container[probe]["httpGet"]
        return self.status_of(request["port"], request["path"], request["scheme"].lower()) == 200

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
