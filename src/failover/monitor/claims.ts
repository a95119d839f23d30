import { SmError } from "../../errors/sm_error.ts";
import { withdraw, type Witness } from "../witness/witness.ts";
import { heldPlaces, takenPlaces } from "./monitor.ts";
import type { MonitorRecord } from "./ports.ts";

const SEIZE_TRIES_MAX = 5;

/** The target's side of the witness. Its claims have no lease, so a witness outage cannot undo a failover. */
export class Claims {
  constructor(private readonly witness: Witness, private readonly holder: string) {}

  /** Why the witness would not let the target have an address now, or null. */
  async refusal(address: string): Promise<SmError | null> {
    const seen = await this.witness.read(address);
    if (!seen || seen.holder === this.holder) return null;
    if (!seen.holder.startsWith("source ")) {
      return new SmError(
        "conflict",
        `the witness says that another target has taken ${address}. Fail back there, or if it is off, FAILOVER with FORCE`,
      );
    }
    const cause = seen.lease === null
      ? `the source kept ${address} when its sm was stopped`
      : `the source still holds the lease on ${address}`;
    return new SmError("conflict", `the witness says that ${cause}. FAILOVER with FORCE overrules it`);
  }

  async isOurs(address: string): Promise<boolean> {
    return (await this.witness.read(address))?.holder === this.holder;
  }

  /** Claims an address if nobody else has it. */
  async take(address: string): Promise<boolean> {
    const seen = await this.witness.read(address);
    if (seen && seen.holder !== this.holder) return false;
    // Also when it is ours: the new revision defeats a withdrawal that is still on its way.
    return await this.witness.swap(address, seen, { holder: this.holder, lease: null });
  }

  /** Claims an address whoever has it. */
  async seize(address: string): Promise<void> {
    for (let tries = 0; tries < SEIZE_TRIES_MAX; tries++) {
      const seen = await this.witness.read(address);
      if (await this.witness.swap(address, seen, { holder: this.holder, lease: null })) return;
    }
    throw new SmError("conflict", `the witness's record of ${address} keeps changing`);
  }

  /** Withdraws the claim on an address. */
  release(address: string): Promise<void> {
    return withdraw(this.witness, address, this.holder);
  }

  /** Makes the witness agree with the monitor, after a claim or a withdrawal that it missed or got late. */
  async repair(record: MonitorRecord): Promise<void> {
    await Promise.all(record.current.addresses.map(async ({ address }) => {
      const among = (places: { address: string }[]): boolean => places.some((p) => p.address === address);
      if (!among(heldPlaces(record.current))) {
        return await withdraw(this.witness, address, this.holder, () => !among(takenPlaces(record.current)));
      }
      const seen = await this.witness.read(address);
      if (seen?.holder === this.holder || !among(heldPlaces(record.current))) return;
      if (seen?.holder.startsWith("target ")) {
        throw new SmError(
          "conflict",
          `another target has taken ${address} too. FAILBACK on one of the two at once`,
        );
      }
      await this.witness.swap(address, seen, { holder: this.holder, lease: null });
    }));
  }
}
