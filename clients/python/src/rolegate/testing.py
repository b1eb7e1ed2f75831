"""A real server on a temporary store, for tests. With pytest, ask for the fixture `rolegate_server`."""

import json
import os
import shutil
import subprocess
import sysconfig
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from typing_extensions import Self

from ._client import Client
from ._connection import File

__all__ = ["Server"]

_PATIENCE_SECONDS = 60


class Server:
    """Starts `rolegate serve` on free ports of loopback. `stop`, or the end of a `with`, deletes its store.

    Args:
        policies: A policy file, or a folder of them.
        flags: More flags for `rolegate serve`.
    """

    address: str
    """Of gRPC, for a client."""
    http_address: str
    token: str
    """It has every right. Empty if the flags have `--callers` or `--store none`."""

    def __init__(self, policies: File, flags: Sequence[str] = ()) -> None:
        command = shutil.which("rolegate", path=sysconfig.get_path("scripts")) or shutil.which("rolegate")
        if command is None:
            raise FileNotFoundError("the `rolegate` command is not installed: pip install 'rolegate[server]'")
        self._folder = tempfile.TemporaryDirectory(prefix="rolegate-")
        self._log = Path(self._folder.name, "log")
        # The developer's own settings, such as a real store, must not reach a test.
        environment = {name: text for name, text in os.environ.items() if not name.startswith(("ROLEGATE_", "OTEL_"))}
        environment |= {
            "ROLEGATE_GRPC_ADDR": "127.0.0.1:0",
            "ROLEGATE_HTTP_ADDR": "127.0.0.1:0",
            "ROLEGATE_DATA_DIR": self._folder.name,
            "ROLEGATE_LOG_FORMAT": "json",
        }
        with self._log.open("wb") as log:
            arguments = [command, "serve", "--policies", os.fspath(policies), *flags]
            self._process = subprocess.Popen(arguments, env=environment, stdin=subprocess.DEVNULL, stderr=log)
        try:
            self.address, self.http_address = self._wait_until_listening()
        except BaseException:
            self.stop()
            raise
        token_file = Path(self._folder.name, "token")
        self.token = token_file.read_text().strip() if token_file.exists() else ""

    def client(self, product: str) -> Client:
        """A client with every right."""
        return Client(self.address, product=product, token=self.token or None)

    def log(self) -> str:
        """What the server has logged, as lines of JSON."""
        return self._log.read_text(errors="replace")

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        self._folder.cleanup()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _wait_until_listening(self) -> tuple[str, str]:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while self._process.poll() is None and time.monotonic() < deadline:
            for line in self.log().splitlines(keepends=True):
                if '"message":"listening"' in line and line.endswith("\n"):
                    event = json.loads(line)
                    return event["grpc"], event["http"]
            time.sleep(0.01)
        raise RuntimeError(f"rolegate did not start:\n{self.log()}")
