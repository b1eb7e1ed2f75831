"""What a call raises."""

from collections.abc import Iterable
from typing import cast

import grpc
from google.protobuf.message import Message


class Error(Exception):
    """A call failed, or a write was refused. A denied check is no error."""

    def __init__(self, code: str, message: str, rule: str = "", request_id: str = "") -> None:
        super().__init__(code, message, rule, request_id)
        self.code = code
        """gRPC's name for the kind of failure, such as `PERMISSION_DENIED` or `UNAVAILABLE`."""
        self.message = message
        self.rule = rule
        """The rule that refused the write, such as `TARGET_NOT_MANAGED`. Empty if no rule did."""
        self.request_id = request_id
        """Of a write. After `UNAVAILABLE` or `DEADLINE_EXCEEDED`, pass it to send the same write again safely."""

    def __str__(self) -> str:
        return f"{self.message} ({self.rule or self.code})"


class SecretLostError(Error):
    """A key or an invitation was made, but only the first answer had its secret, and that answer was lost."""

    response: Message
    """The answer to the retry. It has the `id`, by which you can revoke what was made."""


def from_grpc(error: grpc.RpcError, request_id: str = "") -> Error:
    trailers = dict(cast(Iterable[tuple[str, str]], error.trailing_metadata() or ()))
    return Error(error.code().name, error.details() or "", trailers.get("rolegate-rule", ""), request_id)
