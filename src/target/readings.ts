import { hashSecret, newSecret } from "../auth/secret.ts";
import { SmError } from "../errors/sm_error.ts";
import type { Reading } from "./reading.ts";

const WAITING_MS = 60_000;
const WAITING_MAX = 64;

/** Rights to read that have been granted and not yet used. Each serves one link, within a minute. */
export class Readings {
  readonly #waiting = new Map<string, { open: () => Reading; grantedAt: number }>();

  /** Returns the secret. */
  grant(open: () => Reading): string {
    for (const [hash, { grantedAt }] of this.#waiting) {
      if (performance.now() - grantedAt > WAITING_MS || this.#waiting.size >= WAITING_MAX) {
        this.#waiting.delete(hash);
      }
    }
    const secret = newSecret("sm_read_");
    this.#waiting.set(hashSecret(secret), { open, grantedAt: performance.now() });
    return secret;
  }

  take(secret: string): Reading {
    const found = this.#waiting.get(hashSecret(secret));
    this.#waiting.delete(hashSecret(secret));
    if (found && performance.now() - found.grantedAt <= WAITING_MS) return found.open();
    throw new SmError(
      "accessDenied",
      "The right to read is not known here, or has run out. Give the command again",
    );
  }
}
