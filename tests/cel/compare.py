"""Runs generated conditions in rolegate, over gRPC and AuthZEN, and in cel-cpp.

Usage: compare.py ROLEGATE [ROUNDS [FIRST_SEED]]

It fails if rolegate allows where cel-cpp does not, or denies for a reason that docs/conditions.md does not list.
"""

import collections
import contextlib
import json
import pathlib
import random
import re
import subprocess
import sys
import tempfile
import urllib.request

import generate
import grpc
from cel_expr_python import cel
from cel_expr_python.ext import ext_strings
from google.protobuf import descriptor_pool, json_format, message_factory
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

CONDITIONS = 600
INPUTS = 12

# The rows of "Differences from CEL", each with a part of the error that it gives.
DOCUMENTED = {
    "a null field": "is missing|has no such key",
    "two nulls": "compares two nulls",
    "a large number": "too large to be exact",
    "NaN": "NaN is neither",
    "a double as text": "with an exponent",
    "a pattern that RE2 refuses": "not a regular expression of RE2",
    "a loose timestamp": "is not a timestamp",
    "a loose duration": "is not a duration",
    "a loose number": "parse error",
    "a boolean as a number": "`(u?int|double)` does not take bool",
    "a loose time zone": "is not a time zone",
    "a far year": "1970 to 2099|more than 292 years|outside the years 1 to 9999",
    "getMilliseconds": "disagree on `getMilliseconds`",
}


def for_cel_cpp(condition):
    """Spells out `sets`, which cel-cpp's Python package lacks, and the two cases in which rolegate allows more."""
    # cel-cpp refuses a substring that ends where its text does. CEL's specification does not.
    condition = condition.replace("+ '').substring(", "+ '~').substring(")
    for function, macro in [("contains", "all"), ("intersects", "exists")]:
        spelt_out = rf"(size([] + \1) >= 0 ? ([] + \2).{macro}(s, s in \1) : false)"
        condition = re.sub(rf"sets\.{function}\(([\w.]+), ([\w.]+)\)", spelt_out, condition)
    return re.sub(r"has\(([\w.]+)\)", r"(has(\1) && \1 != null)", condition)


def as_cel_reads(value):
    """A JSON number is a double. One that a double cannot hold stays whole, so that cel-cpp knows the truth."""
    if isinstance(value, dict):
        return {key: as_cel_reads(item) for key, item in value.items()}
    if isinstance(value, list):
        return [as_cel_reads(item) for item in value]
    return float(value) if type(value) is int and abs(value) < 2**53 else value


def cel_cpp_allows(program, values):
    result = program and program.eval(data={"subject": {"id": "ann"}, **as_cel_reads(values)})
    return result is not None and result.type() == cel.Type.BOOL and result.value()


def write_policy(path, conditions):
    """Condition number N is on line N + 2."""
    names = [f"c{number}" for number in range(len(conditions))]
    head = f'{{"version": 1, "product": "p", "permissions": {json.dumps(names)}, "roles": {{"r": {{"conditional": ['
    entries = ",\n".join(json.dumps({"permissions": [f"c{n}"], "when": when}) for n, when in enumerate(conditions))
    tenant = json.dumps({"version": 1, "product": "p", "tenant": "t", "members": {"ann": "r"}})
    path.write_text(f"{head}\n{entries}]}}}}}}\n---\n{tenant}\n")


def those_that_load(rolegate, path, conditions):
    write_policy(path, conditions)
    validated = subprocess.run([rolegate, "validate", path, "--json"], check=False, capture_output=True)
    report = json.loads(validated.stdout)
    refused = {error["line"] - 2 for error in report["errors"]}
    return [condition for number, condition in enumerate(conditions) if number not in refused]


@contextlib.contextmanager
def serving(rolegate, path):
    flags = ["--store=none", "--grpc-addr=127.0.0.1:0", "--http-addr=127.0.0.1:0", "--log-format=json"]
    with subprocess.Popen([rolegate, "serve", "--policies", path, *flags], stderr=subprocess.PIPE) as server:
        try:
            yield next(event for event in map(json.loads, server.stderr) if event["message"] == "listening")
        finally:
            server.kill()


def ask_grpc(address, count, values):
    """Whether each condition allows, with its error if it has one."""
    with grpc.insecure_channel(address, options=[("grpc.enable_http_proxy", 0)]) as channel:
        pool = descriptor_pool.DescriptorPool(ProtoReflectionDescriptorDatabase(channel))
        method = pool.FindServiceByName("rolegate.v1.DecisionService").FindMethodByName("BatchCheck")
        request, response = (message_factory.GetMessageClass(kind) for kind in [method.input_type, method.output_type])
        call = channel.unary_unary(
            "/rolegate.v1.DecisionService/BatchCheck", request.SerializeToString, response.FromString
        )
        check = {"product": "p", "tenant": "t", "subject": {"id": "ann"}, "explain": True, **values}
        checks = [{**check, "permission": f"c{number}"} for number in range(count)]
        results = call(json_format.ParseDict({"checks": checks}, request()), timeout=60).results
        return [(it.allowed, "".join(unmet.error for unmet in it.explanation.unmet_conditions)) for it in results]


def ask_authzen(address, count, values):
    body = {
        "subject": {"type": "user", "id": "ann"},
        "resource": {"type": "doc", "id": "1", "properties": values["resource"]},
        "context": values["context"],
        "evaluations": [{"action": {"name": f"c{number}"}} for number in range(count)],
    }
    url = f"http://{address}/p/t/access/v1/evaluations"
    request = urllib.request.Request(url, json.dumps(body).encode(), {"content-type": "application/json"})
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=60) as response:
        return [result["decision"] for result in json.load(response)["evaluations"]]


def reads_a_null_or_large_number(condition, values):
    read = [values[variable].get(name, "") for variable, name in re.findall(r"(resource|context)\.(\w+)", condition)]
    return re.search(r"null|\d{16}|e\+", json.dumps(read)) is not None


def outcome(condition, values, expected, allowed, error, over_authzen):
    if allowed != over_authzen:
        return "FAULT: gRPC and AuthZEN differ"
    if allowed == expected:
        return "both allow" if allowed else "both deny"
    if allowed:
        return "FAULT: only rolegate allows"
    if "'substring': index out of range" in error:
        return "not compared: only the text that was padded for cel-cpp is long enough"
    causes = (name for name, part in DOCUMENTED.items() if re.search(part, error))
    # Where both sides of `||` fail, rolegate reports the first, which may have failed in cel-cpp too.
    has_parts = re.search(r"&&|\|\||\.all|\.exists", condition)
    hidden = error and has_parts and ("string(" in condition or reads_a_null_or_large_number(condition, values))
    cause = next(causes, "a null, a large number or a double as text, behind another error" if hidden else None)
    return f"only cel-cpp allows: {cause}" if cause else "FAULT: only cel-cpp allows"


def run_round(rolegate, path, seed, tally):
    chance = random.Random(seed)
    generated = [generate.Conditions(chance).condition() for _ in range(CONDITIONS)]
    conditions = those_that_load(rolegate, path, generated)
    tally["conditions refused at load"] += CONDITIONS - len(conditions)
    write_policy(path, conditions)

    variables = dict.fromkeys(["subject", "resource", "context"], cel.Type.DYN)
    environment, programs = cel.NewEnv(variables=variables, extensions=[ext_strings.ExtStrings()]), []
    for condition in conditions:
        try:
            programs.append(environment.compile(for_cel_cpp(condition), disable_check=True))
        except RuntimeError:
            programs.append(None)

    with serving(rolegate, path) as ports:
        for _ in range(INPUTS):
            values = {"resource": generate.inputs(chance), "context": generate.inputs(chance)}
            answers = ask_grpc(ports["grpc"], len(conditions), values)
            decisions = ask_authzen(ports["http"], len(conditions), values)
            for condition, program, answer, decision in zip(conditions, programs, answers, decisions, strict=True):
                try:
                    expected = cel_cpp_allows(program, values)
                except RuntimeError:
                    expected = False
                found = outcome(condition, values, expected, *answer, decision)
                tally[found] += 1
                if found.startswith("FAULT"):
                    print(f"{found}, with seed {seed}\n  {condition}\n  {values}\n  {answer[1]}")


def main(rolegate, rounds="2", first_seed="0"):
    tally = collections.Counter()
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(int(first_seed), int(first_seed) + int(rounds)):
            run_round(rolegate, pathlib.Path(folder, "p.yaml"), seed, tally)
    for name, count in sorted(tally.items()):
        print(f"{count:9} {name}")
    too_few = min(tally["both allow"], tally["both deny"]) < tally.total() / 10
    return "the cases are too one-sided" if too_few else any(name.startswith("FAULT") for name in tally)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
