import { createHash, randomBytes } from "node:crypto";

/** 256 random bits behind a prefix that tells people and secret scanners what it is. */
export function newSecret(prefix: string): string {
  return prefix + randomBytes(32).toString("hex");
}

/** What is kept of a secret. A fast hash will do, since the secret is random and cannot be guessed. */
export function hashSecret(secret: string): string {
  return createHash("sha256").update(secret).digest("hex");
}
