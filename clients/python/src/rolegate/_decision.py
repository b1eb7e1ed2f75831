"""The answer to a check."""

from collections.abc import Coroutine, Generator
from dataclasses import dataclass
from typing import Any

from .v1 import decision_pb2


@dataclass(frozen=True)
class Decision:
    """It is true if the check is allowed, and false otherwise."""

    allowed: bool
    reason: str
    """`GRANTED`, or why the check was denied, such as `NO_PERMISSION` or `NOT_A_MEMBER`."""
    revision: int
    policy_version: int
    explanation: decision_pb2.Explanation | None
    """Present if the check had `explain=True`."""

    def __bool__(self) -> bool:
        return self.allowed


def decision_of(response: decision_pb2.CheckResponse) -> Decision:
    # A later server may have reasons that this client has no name for.
    is_known = response.reason in decision_pb2.Reason.values()
    reason = decision_pb2.Reason.Name(response.reason).removeprefix("REASON_") if is_known else "UNSPECIFIED"
    explanation = response.explanation if response.HasField("explanation") else None
    allowed = response.allowed and reason == "GRANTED"
    return Decision(allowed, reason, response.revision, response.policy_version, explanation)


class PendingDecision(Coroutine[Any, Any, Decision]):
    """A coroutine that refuses to be a condition. An ordinary one is true, so a forgotten `await` would allow."""

    def __init__(self, call: Coroutine[Any, Any, Decision]) -> None:
        self._call = call

    def __bool__(self) -> bool:
        self._call.close()
        raise TypeError("this check has not been awaited: write `await client.check(...)`")

    def __await__(self) -> Generator[Any, None, Decision]:
        return self._call.__await__()

    def send(self, value: Any, /) -> Any:
        return self._call.send(value)

    def throw(self, *error: Any) -> Any:
        return self._call.throw(*error)

    def close(self) -> None:
        self._call.close()
