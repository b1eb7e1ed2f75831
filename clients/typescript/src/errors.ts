import { Code, ConnectError } from "@connectrpc/connect";

/** A call failed, or a write was refused. A denied check is no error. */
export class RolegateError extends Error {
  override name = "RolegateError";

  constructor(
    /** gRPC's name for the kind of failure, such as `PERMISSION_DENIED` or `UNAVAILABLE`. */
    readonly code: string,
    message: string,
    /** The rule that refused the write, such as `TARGET_NOT_MANAGED`. Empty if no rule did. */
    readonly rule = "",
    /** Of a write. After `UNAVAILABLE` or `DEADLINE_EXCEEDED`, pass it to send the same write again safely. */
    readonly requestId = "",
  ) {
    super(message);
  }
}

/** A key or an invitation was made, but only the first answer had its secret, and that answer was lost. */
export class SecretLostError extends RolegateError {
  override name = "SecretLostError";

  constructor(
    /** Of what was made, so that you can revoke it. */
    readonly ids: string[],
    requestId: string,
  ) {
    const message = `the write was done, but its secret is lost; revoke ${ids.join(", ")} and make another`;
    super("DATA_LOSS", message, "", requestId);
  }
}

export function fromConnect(failure: unknown, requestId: string, signal?: AbortSignal): RolegateError {
  if (failure instanceof RolegateError) return failure;
  const { code, rawMessage, metadata } = ConnectError.from(failure);
  let name = Code[code].replace(/(?<!^)(?=[A-Z])/g, "_").toUpperCase();
  if (signal?.aborted || (code === Code.Canceled && metadata.has("grpc-status"))) {
    name = "CANCELLED";
  } else if (!metadata.has("grpc-status") && code !== Code.DeadlineExceeded) {
    // Node reports a connection that broke in many ways, and the server said none of them.
    name = "UNAVAILABLE";
  }
  return new RolegateError(name, rawMessage, metadata.get("rolegate-rule") ?? "", requestId);
}
