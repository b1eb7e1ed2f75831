"""Makes the calls that the shared scenario asks for, through a Python client. `../driver.py` has the protocol."""

import asyncio
import inspect
import json
import sys
from dataclasses import asdict, replace
from datetime import datetime, timedelta

import rolegate
from google.protobuf.message import Message


def native(fields):
    kinds = {"until": datetime.fromisoformat, "expires_in": lambda seconds: timedelta(seconds=seconds)}
    return {name: kinds[name](value) if name in kinds and value else value for name, value in fields.items()}


def plain(value):
    if isinstance(value, rolegate.Decision):
        assert bool(value) is value.allowed
        return asdict(replace(value, explanation=plain(value.explanation)))
    if isinstance(value, rolegate.Outcome):
        assert bool(value) is value.allowed
        return asdict(value)
    if isinstance(value, list):
        return [plain(item) for item in value]
    if isinstance(value, bytes):
        return value.decode()
    return rolegate.to_dict(value) if isinstance(value, Message) else value


async def call(client, name, fields):
    take = fields.pop("take", None)
    result = getattr(client, name)(**native(fields))
    items = []
    if hasattr(result, "__aiter__"):
        async for item in result:
            items.append(item)
            if len(items) == take:
                break
    elif hasattr(result, "__iter__"):
        for item in result:
            items.append(item)
            if len(items) == take:
                break
    else:
        return await result if inspect.isawaitable(result) else result
    return items


async def main():
    client = getattr(rolegate, sys.argv[1])(product="crm", **json.loads(input()))
    while line := await asyncio.to_thread(sys.stdin.readline):
        try:
            answer = {"result": plain(await call(client, *json.loads(line)))}
        except rolegate.Error as error:
            answer = {"error": {"code": error.code, "rule": error.rule, "request_id": error.request_id}}
        except (TypeError, ValueError) as error:
            answer = {"error": {"code": "BAD_ARGUMENT", "message": str(error)}}
        print(json.dumps(answer), flush=True)


asyncio.run(main())
