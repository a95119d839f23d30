import { Limiter } from "../../async/limiter.ts";
import { hashSecret } from "../../auth/secret.ts";
import type { Table } from "../../store/store.ts";
import type { Clock } from "../../time/clock.ts";
import { type CheckIn, checkInSecret, type Report } from "../check_in.ts";
import { canonicalAddress } from "../ip_address.ts";
import type { Candidate } from "./match_source.ts";

/** A source keeps the secret of its latest grant, but one whose reply was lost leaves it with an older one. */
const SECRETS_MAX = 16;
/** The time that a source may take between a reply and its next call. */
const NEXT_CALL_MS = 1500;

/** What a target stores of a source that has connected to it. */
export interface KnownSource extends Omit<Candidate, "reported"> {
  secretHashes: string[];
  report: Report | null;
  /** When it last connected, which tells a replacement machine from the one that it replaced. */
  enrolledAt: number;
}

/** The sources that may check in with this target, and what they last said. */
export class KnownSources {
  readonly #calls = new Map<string, { atMs: number; expectedByMs: number }>();
  readonly #turns = new Limiter();
  readonly #startedMs: number;

  constructor(
    private readonly clock: Clock,
    private readonly table: Table<KnownSource>,
    readonly all: Map<string, KnownSource>,
  ) {
    this.#startedMs = clock.steady();
  }

  /** Lets the source that has just been given a grant check in. */
  enrol(source: Pick<Candidate, "id" | "name" | "port">, from: string, grantSecret: string): Promise<void> {
    return this.#turns.run(() => {
      const { secretHashes = [], report = null } = this.all.get(source.id) ?? {};
      return this.#save({
        ...source,
        address: canonicalAddress(from) ?? from,
        secretHashes: [...secretHashes, hashSecret(checkInSecret(grantSecret))].slice(-SECRETS_MAX),
        report,
        enrolledAt: this.clock.now(),
      });
    });
  }

  /** The ID of the source that was given this secret, if any. */
  idOf(secret: string): string | undefined {
    const hash = hashSecret(secret);
    return [...this.all.values()].find(({ secretHashes }) => secretHashes.includes(hash))?.id;
  }

  /** Notes a source's check-in. */
  async record(id: string, { report, waitMs }: CheckIn): Promise<void> {
    await this.#turns.run(async () => {
      const known = this.all.get(id)!;
      if (JSON.stringify(known.report) !== JSON.stringify(report)) await this.#save({ ...known, report });
    });
    const atMs = this.clock.steady();
    this.#calls.set(id, { atMs, expectedByMs: atMs + waitMs + NEXT_CALL_MS });
  }

  /** Notes that a source's call is over, so that its next one is due. */
  endCall(id: string): void {
    const call = this.#calls.get(id)!;
    call.expectedByMs = Math.min(call.expectedByMs, this.clock.steady() + NEXT_CALL_MS);
  }

  /** When a source last checked in with this run of the server. */
  heardAtMs(id: string): number {
    return this.#calls.get(id)?.atMs ?? -Infinity;
  }

  /** Whether a source is checking in as it should. */
  inContact(id: string): boolean {
    return this.clock.steady() < (this.#calls.get(id)?.expectedByMs ?? -Infinity);
  }

  /** Whether a source has checked in within a time, or this server has not been up for that long. */
  heardWithin(id: string, ms: number): boolean {
    return this.inContact(id) || this.clock.steady() - (this.#calls.get(id)?.atMs ?? this.#startedMs) < ms;
  }

  async #save(known: KnownSource): Promise<void> {
    await this.table.put(known.id, known);
    this.all.set(known.id, known);
  }
}
