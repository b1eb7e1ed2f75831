"""Steers Schemathesis toward a tenant that exists, so that its requests get past the first look-up."""

import zlib

import schemathesis


@schemathesis.hook
def map_body(context, body):
    if not isinstance(body, dict):
        return body
    path, checks = context.operation.path, body.get("checks")
    if path.endswith("/BatchCheck") and isinstance(checks, list):
        return {**body, "checks": [steer(check, path) if isinstance(check, dict) else check for check in checks]}
    return body if path.endswith("/BatchCheck") else steer(body, path)


def steer(request, path):
    request = dict(request)
    # A revision that the store has not reached is a 503 by design, after a wait.
    request.pop("minRevision", None)
    if zlib.crc32(repr(request).encode()) % 4 == 0:
        return request
    known = {"subject": {"id": "mia"}, "member": "mia", "role": "viewer", "permission": "view_data"}
    request.update({name: value for name, value in known.items() if name in request})
    request.pop("pageToken", None)
    request.update(product="secportal", tenant="acme")
    if "AdminService" in path:
        request.update(actor={"id": "olga"}, asOperator=False)
    return request
