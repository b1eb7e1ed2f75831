"""Asks rolegate from Python, with no generated code: the server describes itself.

pip install grpcio grpcio-reflection
python examples/client.py [HOST:PORT | unix:PATH]
"""

import sys
from typing import Any

import grpc
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message_factory import GetMessageClass
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

SERVICE = "rolegate.v1.DecisionService"


class Rolegate:
    """Calls any RPC of the decision service by name."""

    def __init__(self, address: str) -> None:
        # Over a Unix socket, grpcio would send the path as the authority, which is not valid HTTP/2.
        self.channel = grpc.insecure_channel(address, [("grpc.default_authority", "localhost")])
        self.pool = DescriptorPool(ProtoReflectionDescriptorDatabase(self.channel))
        self.service = self.pool.FindServiceByName(SERVICE)

    def call(self, rpc: str, **fields: Any) -> Any:
        method = self.service.methods_by_name[rpc]
        request = GetMessageClass(method.input_type)(**fields)
        stub: grpc.UnaryUnaryMultiCallable[bytes, bytes] = self.channel.unary_unary(f"/{SERVICE}/{rpc}")
        response = stub(request.SerializeToString(), timeout=5)
        return GetMessageClass(method.output_type).FromString(response)

    def reason(self, number: int) -> str:
        return str(self.pool.FindEnumTypeByName("rolegate.v1.Reason").values_by_number[number].name)


def main() -> None:
    rolegate = Rolegate(sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1:7411")
    where = {"product": "secportal", "tenant": "demo"}

    for permission in ["edit_client", "billing"]:
        answer = rolegate.call("Check", **where, subject={"id": "mia"}, permission=permission)
        print(f"mia {permission}: {answer.allowed} ({rolegate.reason(answer.reason)})")

    listed = rolegate.call("ListPermissions", **where, subject={"id": "vera"})
    print("vera may:", ", ".join(listed.permissions))


if __name__ == "__main__":
    main()
