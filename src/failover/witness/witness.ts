import { z } from "zod";

/** Where a monitor's witness is, and how long its leases last. */
export const witnessConfigSchema = z.object({
  endpoints: z.array(z.string().max(255)).min(1).max(7).describe("The client URLs of one etcd cluster"),
  leaseSeconds: z.number().int().min(5).max(600),
});

/** Where a monitor's witness is, and how long its leases last. */
export type WitnessConfig = z.infer<typeof witnessConfigSchema>;

/** The witness's record of who may have an address. */
export interface Claim {
  /** `source <server ID>` or `target <server ID>`. */
  holder: string;
  /** The claim ends with this lease. With null it lasts until it is withdrawn. */
  lease: string | null;
}

/** A claim as it was read. */
export interface SeenClaim extends Claim {
  revision: string;
}

/** A linearizable third party. Calls reject with `unreachable`, and may then still take effect later. */
export interface Witness {
  grantLease(leaseSeconds: number): Promise<string>;
  /** Restarts a lease's time. False if it has expired. */
  renewLease(lease: string): Promise<boolean>;
  read(address: string): Promise<SeenClaim | null>;
  /**
   * Writes a claim, or with null withdraws it, if the record is still as it was seen. Every write goes
   * through this, so that a request that arrives late cannot undo a later one.
   */
  swap(address: string, seen: SeenClaim | null, claim: Claim | null): Promise<boolean>;
}

/** Withdraws a holder's claim, if it has one and `stillMeant` holds once the record has been read. */
export async function withdraw(
  witness: Witness,
  address: string,
  holder: string,
  stillMeant: () => boolean = () => true,
): Promise<void> {
  const seen = await witness.read(address);
  if (seen?.holder === holder && stillMeant()) await witness.swap(address, seen, null);
}
