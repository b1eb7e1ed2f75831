import { setTimeout as sleep } from "node:timers/promises";

import { fromConnect, type RolegateError } from "./errors.js";

const [FIRST_PAUSE_MS, LONGEST_PAUSE_MS] = [50, 500];

/** The tries of one call: how long each may take, and whether there is another. */
export class Attempts {
  readonly #deadline: number;
  #pause = FIRST_PAUSE_MS;
  #lastFailure?: RolegateError;

  constructor(
    timeoutMs: number,
    readonly requestId: string,
    readonly signal?: AbortSignal,
  ) {
    this.#deadline = performance.now() + timeoutMs;
  }

  /** Never 0, which Connect reads as no limit. */
  remainingMs(): number | undefined {
    return this.#deadline === Infinity ? undefined : Math.max(Math.ceil(this.#deadline - performance.now()), 1);
  }

  error(failure: unknown): RolegateError {
    return fromConnect(failure, this.requestId, this.signal);
  }

  async pauseOrThrow(failure: unknown): Promise<void> {
    const error = this.error(failure);
    // It says more: why the tries before this one failed.
    if (error.code === "DEADLINE_EXCEEDED" && this.#lastFailure) throw this.#lastFailure;
    const pause = this.#pause * (0.5 + Math.random() / 2);
    if (error.code !== "UNAVAILABLE" || performance.now() + pause >= this.#deadline) throw error;
    this.#pause = Math.min(this.#pause * 2, LONGEST_PAUSE_MS);
    this.#lastFailure = error;
    await sleep(pause);
  }

  /** A stream works again. */
  reset(): void {
    this.#pause = FIRST_PAUSE_MS;
    this.#lastFailure = undefined;
  }
}
