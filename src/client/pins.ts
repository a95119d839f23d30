import { join } from "node:path";
import { messageOf, SmError } from "../errors/sm_error.ts";

/** Decides whether to talk to `host:port`, given its certificate's fingerprint. It refuses by throwing. */
export type Trust = (machine: string, fingerprint: string) => Promise<void>;

/** How to treat a certificate that is not pinned yet. */
export interface PinPolicy {
  /** Fingerprints that the operator gave for this machine. Any at all take the place of its pin. */
  expected?(machine: string): string[];
  /** Called on first contact. It refuses by throwing; otherwise the certificate is pinned. */
  firstContact(machine: string, fingerprint: string): Promise<void> | void;
  /** How the operator gives a fingerprint, such as `--fingerprint`. */
  option: string;
}

/** A SHA-256 fingerprint as `AB:CD:…`, from any usual spelling. */
export function parseFingerprint(text: string): string {
  const digits = text.trim().replace(/^sha-?256( fingerprint)?[:= ]/i, "").replaceAll(":", "");
  if (/^[\da-f]{64}$/i.test(digits)) return digits.toUpperCase().match(/../g)!.join(":");
  throw new SmError(
    "badParameter",
    `"${text}" is not a SHA-256 fingerprint, which has 64 hexadecimal digits`,
  );
}

/** The certificates that a state folder has pinned. One file a machine, so that writers need no lock. */
export class Pins {
  readonly #folder: string;

  constructor(stateFolder: string) {
    this.#folder = join(stateFolder, "pins");
  }

  /** The fingerprint that is pinned for `host:port`, if any. */
  async get(machine: string): Promise<string | undefined> {
    const path = join(this.#folder, machine);
    let pin: { version?: number; fingerprint?: string };
    try {
      pin = JSON.parse(await Deno.readTextFile(path));
    } catch (error) {
      if (error instanceof Deno.errors.NotFound) return undefined;
      throw new SmError("io", `Cannot read the pin "${path}": ${messageOf(error)}. Repair or remove it`);
    }
    if (pin?.version === 1 && typeof pin.fingerprint === "string") return pin.fingerprint;
    throw new SmError(
      "incompatible",
      `The pin "${path}" is not in this release's format. Upgrade sm or remove it`,
    );
  }

  async set(machine: string, fingerprint: string): Promise<void> {
    const draft = join(this.#folder, `.${crypto.randomUUID()}`);
    try {
      await Deno.mkdir(this.#folder, { recursive: true, mode: 0o700 });
      using file = await Deno.open(draft, { write: true, createNew: true, mode: 0o600 });
      await Deno.writeTextFile(draft, `${JSON.stringify({ version: 1, fingerprint })}\n`);
      await file.sync();
      await Deno.rename(draft, join(this.#folder, machine));
    } catch (error) {
      throw new SmError(
        "io",
        `Cannot pin the certificate of ${machine} in "${this.#folder}": ${messageOf(error)}`,
      );
    }
  }

  /** Trusts what is pinned, pins on first contact, and refuses a certificate that has changed. */
  trust(policy: PinPolicy): Trust {
    return async (machine, fingerprint) => {
      const expected = policy.expected?.(machine) ?? [];
      const pinned = await this.get(machine);
      if (expected.length > 0 && !expected.includes(fingerprint)) {
        throw new SmError(
          "untrusted",
          `The certificate of ${machine} has the fingerprint ${fingerprint}, which is not the one given with ` +
            `${policy.option}. Check the address, and the fingerprint that the server logs at start`,
        );
      }
      if (pinned === fingerprint) return;
      if (expected.length === 0 && pinned !== undefined) {
        throw new SmError(
          "untrusted",
          `The certificate of ${machine} has changed: its fingerprint is ${fingerprint}, but ${pinned} is pinned. ` +
            `If it was replaced on purpose, give the new one with ${policy.option}, or remove ` +
            `"${join(this.#folder, machine)}"`,
        );
      }
      if (expected.length === 0) await policy.firstContact(machine, fingerprint);
      await this.set(machine, fingerprint);
    };
  }
}
