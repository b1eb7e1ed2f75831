"""What the tests share: places, processes, a server that can restart, and a link that can fail."""

import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
import time
from pathlib import Path

HERE = Path(__file__).parent
REPO = HERE.parent.parent
INSTALLED = Path(os.environ["INSTALLED"])
RELEASED = INSTALLED / "released/rolegate"
WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
# Below the range from which the system picks a port.
PORTS = iter(range(20_000 + 1_000 * WORKER, 21_000 + 1_000 * WORKER))
# No database server runs as root.
AS_NOBODY = {"user": "nobody"} if os.geteuid() == 0 else {}


def java(*arguments):
    # With these flags it starts sooner.
    quick = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"]
    return ["java", *quick, "-cp", f"{INSTALLED}/java/target/classes:{INSTALLED}/java/target/dependency/*", *arguments]


def eventually(what, condition):
    deadline = time.monotonic() + 120
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(0.02)
    return result


def free_port():
    """A port that stays free while its server restarts: no connection gets it, and no other pytest worker."""
    for port in PORTS:
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise RuntimeError("no port is free")


def is_listening(port):
    with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True


@contextlib.contextmanager
def running(arguments, **options):
    with subprocess.Popen(arguments, text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextlib.contextmanager
def postgres():
    """Gives the URL of a new database."""
    with tempfile.TemporaryDirectory() as home:
        if AS_NOBODY:
            shutil.chown(home, "nobody")
        quiet = {"cwd": home, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, **AS_NOBODY}
        initdb = ["initdb", "-D", "pg", "-A", "trust", "-U", "test", "-E", "UTF8", "--no-locale", "-N"]
        subprocess.run(initdb, check=True, **quiet)
        port = free_port()
        settings = ["-c", "listen_addresses=127.0.0.1", "-c", "fsync=off", "-p", str(port), "-k", home]
        with running(["postgres", "-D", "pg", *settings], **quiet) as server:
            state = Path(home, "pg/postmaster.pid")
            eventually("PostgreSQL is ready", lambda: state.exists() and "ready" in state.read_text())
            try:
                yield f"postgresql://test@127.0.0.1:{port}/postgres"
            finally:
                # It would wait for its clients after a SIGTERM.
                server.send_signal(signal.SIGINT)


class Server:
    """It comes back on the same addresses, with the same store."""

    def __init__(self, folder, *flags, address=None, command="rolegate"):
        self.command = command
        folder.mkdir(exist_ok=True)
        self.folder, self.flags = folder, flags
        self.address = address or f"127.0.0.1:{free_port()}"
        self.http = f"127.0.0.1:{free_port()}"
        self.start()

    def start(self):
        log = self.folder / "log"
        flags = ["--data-dir", self.folder, "--grpc-addr", self.address, "--http-addr", self.http, *self.flags]
        with log.open("w") as file:
            self.process = subprocess.Popen([self.command, "serve", "--log-format=json", *flags], stderr=file)

        def listening():
            assert self.process.poll() is None, log.read_text()
            return [line for line in log.read_text().splitlines() if '"listening"' in line and line.endswith("}")]

        event = json.loads(eventually("the server listens", listening)[0])
        self.address, self.http = event["grpc"], event["http"]
        self.scim = event.get("scim")

    @property
    def token(self):
        return (self.folder / "token").read_text().strip()

    def stop(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()


class Link:
    """Passes TCP on to a server. While `is_mute`, it holds back all that the server says."""

    latency = 0

    def __init__(self, address):
        self.held_back = set()
        self.listener, self.sockets, self.is_mute = socket.create_server(("127.0.0.1", 0)), [], False
        self.address = f"127.0.0.1:{self.listener.getsockname()[1]}"
        self.leads_to = address
        self.abandoned = []
        threading.Thread(target=self.accept, daemon=True).start()

    def accept(self):
        with contextlib.suppress(OSError):
            while True:
                near = self.listener.accept()[0]
                far = socket.create_connection(("127.0.0.1", int(self.leads_to.rpartition(":")[2])))
                self.sockets += [near, far]
                for ends in ((near, far, False), (far, near, True)):
                    threading.Thread(target=self.copy, args=ends, daemon=True).start()

    def copy(self, source, sink, is_answer):
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                while is_answer and self.is_mute:
                    self.held_back.add(source)
                    time.sleep(0.01)
                time.sleep(self.latency)
                if source not in self.abandoned:
                    sink.sendall(data)

    def abandon(self):
        """The open connections stay open and carry nothing, as when a machine has gone. New ones work."""
        self.abandoned += self.sockets

    def cut(self):
        """Ends the open connections, and what was held back is lost."""
        cut, self.sockets = self.sockets, []
        for one in cut:
            with contextlib.suppress(OSError):
                one.shutdown(socket.SHUT_RDWR)
        self.is_mute = False

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.listener.shutdown(socket.SHUT_RDWR)
        self.cut()


class SlowLink(Link):
    """For a browser, which must also hear that a server has closed an idle connection."""

    latency = 0.02

    def copy(self, source, sink, is_answer):
        super().copy(source, sink, is_answer)
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_WR)
