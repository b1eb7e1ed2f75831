"""Runs Envoy, rolegate and an application on loopback, and prints requests to try."""

import argparse
import json
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from http.server import ThreadingHTTPServer
from pathlib import Path

import jwt
from cryptography.hazmat.primitives.asymmetric import ec
from echo import Echo
from jwt.algorithms import ECAlgorithm

TOP = Path(__file__).resolve().parent.parent


def write_policies(folder: Path) -> str:
    """Copies SecPortal with a new key, and returns a token. The key's private half is never saved."""
    key = ec.generate_private_key(ec.SECP256R1())
    shutil.copytree(TOP / "policies/secportal", folder, dirs_exist_ok=True)
    (folder / "keys.jwks").write_text(json.dumps({"keys": [ECAlgorithm.to_jwk(key.public_key(), as_dict=True)]}))
    claims = {"iss": "https://id.secportal.example", "aud": "secportal", "sub": "mia", "exp": int(time.time()) + 86400}
    return jwt.encode(claims, key, algorithm="ES256")


def print_requests(token: str, port: int) -> None:
    curl = "curl -s -w ' %{http_code}\\n' --noproxy '*' -H 'Host: demo.secportal.example'"
    url, signed_in = f"http://127.0.0.1:{port}/clients/17", '-H "Authorization: Bearer $TOKEN"'
    print(f"TOKEN={token}\n")
    print(f"# 200: mia is a member\n{curl} {signed_in} {url}")
    print(f"# 401: no token\n{curl} {url}")
    print(f"# 403: only an admin deletes clients\n{curl} {signed_in} -X DELETE {url}\n", flush=True)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def start(stack: ExitStack, port: int, command: list[str], folder: Path) -> None:
    """Starts a server, and waits until it listens."""
    process = stack.enter_context(subprocess.Popen(command, cwd=folder, stdout=sys.stderr))
    stack.callback(process.terminate)
    while process.poll() is None:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.05)
    sys.exit(f"{command[0]} did not start")


def serve(rolegate: Path) -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        token = write_policies(folder / "policies")
        app = stack.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), Echo))
        threading.Thread(target=app.serve_forever, daemon=True).start()

        grpc = free_port()
        start(stack, grpc, [str(rolegate), "serve", f"--grpc-addr=127.0.0.1:{grpc}", "--http-addr=127.0.0.1:0"], folder)
        port = free_port()
        config = (TOP / "deploy/envoy.yaml").read_text().replace("0.0.0.0", "127.0.0.1")
        for shipped, chosen in {8000: port, 7411: grpc, 8080: app.server_port}.items():
            config = config.replace(f"port_value: {shipped}}}", f"port_value: {chosen}}}")
        (folder / "envoy.yaml").write_text(config)
        envoy = "envoy -c envoy.yaml -l error --disable-hot-restart --concurrency 1 --file-flush-interval-msec 100"
        start(stack, port, envoy.split(), folder)

        print_requests(token, port)
        print(f"Edit the files in {folder}/policies and ask again. Ctrl-C stops.", flush=True)
        signal.pause()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", type=Path, metavar="DIR", help="start nothing: write policies for Compose")
    parser.add_argument("--rolegate", type=Path, default=TOP / "target/debug/rolegate", help="the binary to run")
    arguments = parser.parse_args()
    if arguments.write:
        print_requests(write_policies(arguments.write), 8000)
        return
    try:
        serve(arguments.rolegate.resolve())
    except KeyboardInterrupt:
        pass


if __name__ == "__main__":
    main()
