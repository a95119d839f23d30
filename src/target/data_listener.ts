import { sleep } from "../async/condition.ts";
import { showMachine } from "../client/machine.ts";
import { messageOf, SmError } from "../errors/sm_error.ts";
import { acceptWithoutDelay } from "../native/no_delay.ts";
import { TARGET_EVENTS } from "./events.ts";
import { type Door, Receiver } from "./receiver.ts";
import type { TargetParts } from "./replica_record.ts";

/** Where and as whom a target listens for data. */
export interface DataAddress {
  host: string;
  /** 0 lets the system choose. */
  port: number;
  certificatePem: string;
  keyPem: string;
}

/** Links that have not shown a secret. Past this the oldest goes, so idle ones cannot lock a source out. */
const STRANGERS_MAX = 64;
const ACCEPT_RETRY_MS = 100;

/** The data port. */
export class DataListener {
  readonly port: number;
  readonly #listener: Deno.TlsListener;
  readonly #receivers = new Set<Receiver>();
  #closed = false;

  constructor({ host, port, certificatePem, keyPem }: DataAddress, parts: TargetParts, door: Door) {
    try {
      this.#listener = Deno.listenTls({ hostname: host, port, cert: certificatePem, key: keyPem });
    } catch (error) {
      const cause = error instanceof Deno.errors.AddrInUse ? "the port is in use" : messageOf(error);
      throw new SmError(
        "conflict",
        `Cannot listen for data on ${
          showMachine({ host, port })
        }: ${cause}. Stop what uses it, or choose another port with --listen or --data-port`,
      );
    }
    this.port = this.#listener.addr.port;
    acceptWithoutDelay(this.port);
    this.#accept(parts, door);
  }

  dropLinks(reason: SmError): void {
    for (const receiver of this.#receivers) receiver.close(reason);
  }

  close(): void {
    this.#closed = true;
    this.#listener.close();
    this.dropLinks(new SmError("unreachable", "the target is shutting down"));
  }

  async #accept(parts: TargetParts, door: Door): Promise<void> {
    while (!this.#closed) {
      try {
        const socket = await this.#listener.accept();
        const strangers = [...this.#receivers].filter((receiver) => !receiver.admitted);
        if (strangers.length >= STRANGERS_MAX) {
          strangers[0].close(new SmError("tooManyRequests", "too many links are open"));
        }
        const receiver = new Receiver(
          socket,
          socket.remoteAddr.hostname.replace(/^::ffff:/, ""),
          parts,
          door,
        );
        this.#receivers.add(receiver);
        receiver.link.signal.addEventListener("abort", () => this.#receivers.delete(receiver));
      } catch (error) {
        if (this.#closed) return;
        parts.events.emit(TARGET_EVENTS.refused, `Cannot accept a link: ${messageOf(error)}`);
        await sleep(ACCEPT_RETRY_MS);
      }
    }
  }
}
