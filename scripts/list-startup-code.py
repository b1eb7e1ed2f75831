#!/usr/bin/env python3
"""Rewrites startup-code.txt, which tells the linker which functions to keep together. It has two lists.

The first is what a write runs. A lone write finds the processor's caches cold, so it pays for each page that it touches.
The second is what else a server runs as it starts and answers its first check. Linux maps 64 kB or more of the command
around each function that runs. Scattered, those few functions would make most of the command resident.

This needs valgrind and nm. Run it before a release, and after a new compiler. A list that is out of date costs some
memory and speed, and does no other harm.
"""

import itertools
import os.path
import re
import subprocess
import tempfile
import time
from collections import Counter, defaultdict
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
COMMAND = ROOT / "target/release/rolegate"
# The list gets another line only if that keeps this much code out.
BYTES_A_LINE = 2_000
# A line that stands for one function goes this far past what tells it from the others, so that it outlasts new ones.
SPARE_LETTERS = 8
# All instances of a generic function have one name. Those that come to more than this would only spread a write's code.
MAX_BYTES_A_NAME_IN_WRITES = 40_000
CALLGRIND = ["valgrind", "--quiet", "--tool=callgrind", "--demangle=no", "--compress-strings=no"]


def stable_name(symbol: str) -> str:
    """Without the hash or the number that changes from build to build."""
    return re.sub(r"17h[0-9a-f]{16}E.*|\.(cold|part|isra|constprop).*", "", symbol)[:200]


def run_a_server() -> tuple[set[str], set[str]]:
    """The symbols that run as it starts, and those that run for a write."""
    with tempfile.TemporaryDirectory() as home:
        address = f"unix:{home}/grpc"
        serve = ["serve", f"--policies={ROOT}/policies", f"--grpc-addr={address}", "--http-addr=127.0.0.1:0"]
        dumps = itertools.count(1)

        def call(arguments: str) -> None:
            subprocess.run([COMMAND, *arguments.split(), f"--server={address}"], cwd=home, check=True)

        def symbols_since_the_last_dump() -> set[str]:
            subprocess.run(["callgrind_control", "--dump", str(server.pid)], check=True)
            profile = Path(home, f"profile.{next(dumps)}").read_text()
            return set(re.findall(r"^fn=([^'\n]+)", profile, re.MULTILINE))

        def change_roles() -> set[str]:
            for role in ["admin", "member"] * 3:
                call(f"role set secportal/acme vera {role} --actor=olga")
            return symbols_since_the_last_dump()

        with subprocess.Popen([*CALLGRIND, "--callgrind-out-file=profile", COMMAND, *serve], cwd=home) as server:
            while not Path(home, "grpc").exists() and server.poll() is None:
                time.sleep(0.1)
            try:
                call("check secportal/demo vera view_data")
                # For the work that is done every second or two.
                time.sleep(3)
                at_start = symbols_since_the_last_dump()
                call("tenant create secportal/acme olga")
                call("member add secportal/acme vera member --actor=olga")
                # The first round also prepares the statements.
                change_roles()
                return at_start, change_roles()
            finally:
                server.terminate()


def functions() -> dict[tuple[str, int], list[str]]:
    """The symbols at each address, with their size. There are several where the linker merged equal functions."""
    found = defaultdict(list)
    listing = subprocess.check_output(["nm", "--print-size", COMMAND], text=True)
    for address, size, symbol in re.findall(r"^(\w+) (\w+) [tTW] (\S+)$", listing, re.MULTILINE):
        found[address, int(size, 16)].append(symbol)
    return found


def cheapest_prefixes(names: list[str], depth: int, sizes: Counter[str], wanted: set[str]) -> tuple[int, list[str]]:
    """Prefixes that cover all that is wanted of `names`, and their cost. `names` are sorted, and share `depth` letters."""
    if wanted.isdisjoint(names):
        return 0, []
    cost_of_all = BYTES_A_LINE + sum(sizes[name] for name in names)
    if len(names) == 1:
        return cost_of_all, [names[0][: depth + SPARE_LETTERS]]
    shared = os.path.commonprefix(names)
    if shared in wanted:
        return cost_of_all, [shared]
    groups = itertools.groupby(names, lambda name: name[: len(shared) + 1])
    parts = [cheapest_prefixes(list(group), len(shared) + 1, sizes, wanted) for _, group in groups]
    cost_of_parts = sum(cost for cost, _ in parts)
    if cost_of_all <= cost_of_parts:
        return cost_of_all, [shared]
    return cost_of_parts, [prefix for _, prefixes in parts for prefix in prefixes]


def main() -> None:
    build = ["cargo", "rustc", "--locked", "--release", "--bin=rolegate", "--", "-Cstrip=none"]
    subprocess.run(build, cwd=ROOT, check=True)
    ran_at_start, ran_in_writes = run_a_server()
    sizes: Counter[str] = Counter()
    at_start: set[str] = set()
    in_writes: set[str] = set()
    for (_, size), symbols in functions().items():
        for symbol in symbols:
            sizes[stable_name(symbol)] += size // len(symbols)
        for ran, names in [(ran_at_start, at_start), (ran_in_writes, in_writes)]:
            if not ran.isdisjoint(symbols):
                names.update(map(stable_name, symbols))
    in_writes = {name for name in in_writes if sizes[name] <= MAX_BYTES_A_NAME_IN_WRITES}

    lists = [cheapest_prefixes(sorted(sizes), 0, sizes, wanted)[1] for wanted in [in_writes, at_start - in_writes]]
    heading = "# Generated by scripts/list-startup-code.py. Each line is the start of some functions' symbols.\n"
    (ROOT / "startup-code.txt").write_text(heading + "\n\n".join(map("\n".join, lists)) + "\n")


if __name__ == "__main__":
    main()
