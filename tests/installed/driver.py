"""Drives a client of any language, through a small program in `programs/`.

The program reads lines of JSON: first the client's settings, and then `[METHOD, FIELDS]` for each call, in the protos'
spelling. It answers each call with `{"result": ...}` or `{"error": {"code", "rule"}}`. A list or a stream comes as all
its items, or as the first `take` of them.
"""

import contextlib
import json
import sys
from subprocess import PIPE

from harness import HERE, INSTALLED, running

PROGRAMS = {
    "python": [sys.executable, HERE / "programs/driver.py", "Client"],
    "python-async": [sys.executable, HERE / "programs/driver.py", "AsyncClient"],
    "typescript": ["node", INSTALLED / "node/driver.mjs"],
    "rust": [INSTALLED / "rust/driver", INSTALLED / "rust/descriptors.binpb"],
}


class Driver:
    def __init__(self, process):
        self.process = process

    def write(self, value):
        print(json.dumps(value), file=self.process.stdin, flush=True)

    def send(self, method, **fields):
        self.write([method, fields])

    def receive(self):
        return json.loads(self.process.stdout.readline())

    def result(self):
        answer = self.receive()
        assert "result" in answer, answer
        return answer["result"]

    def call(self, method, **fields):
        self.send(method, **fields)
        return self.result()

    def error(self, method, **fields):
        self.send(method, **fields)
        answer = self.receive()
        assert "error" in answer, answer
        return answer["error"]

    def reason(self, subject, permission, **fields):
        decision = self.call("check", tenant="acme", subject=subject, permission=permission, **fields)
        reason = decision["reason"].removeprefix("REASON_")
        assert decision["allowed"] is (reason == "GRANTED")
        return reason


@contextlib.contextmanager
def connect(language, **settings):
    with running(PROGRAMS[language], stdin=PIPE, stdout=PIPE, cwd=INSTALLED) as process:
        driver = Driver(process)
        driver.write(settings)
        yield driver
