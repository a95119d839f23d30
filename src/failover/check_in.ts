import { createHash, createHmac } from "node:crypto";
import { z } from "zod";
import { canonicalAddress } from "./ip_address.ts";
import { EXPORTS_MAX, nfsExportSchema } from "./nfs_exports.ts";
import { witnessConfigSchema } from "./witness/witness.ts";

/** The route on which sources check in. */
export const CHECK_IN_PATH = "/v1/check-ins";

/** The most addresses of a source that its target is told of. */
export const REPORTED_ADDRESSES_MAX = 1024;

const address = z.string().max(45).refine((text) => canonicalAddress(text) === text, "Not an IP address");
const addresses = z.array(address).max(REPORTED_ADDRESSES_MAX);

/** What a source tells its target, so that the target can stand in for it once it is gone. */
export const reportSchema = z.object({
  hostName: z.string().max(64),
  subnets: z.array(z.object({ address, prefix: z.number().int().min(0).max(128) }))
    .max(REPORTED_ADDRESSES_MAX).describe("Its addresses, with those that it has given up"),
  holding: addresses.describe("The monitored addresses that it has now"),
  leased: z.array(z.object({ address, term: z.string().max(64) })).max(REPORTED_ADDRESSES_MAX)
    .describe("The addresses that it will hold only on the witness's lease"),
  exports: z.array(nfsExportSchema).max(EXPORTS_MAX),
  problem: z.string().max(2048).nullable(),
});

/** What a source tells its target, so that the target can stand in for it once it is gone. */
export type Report = z.infer<typeof reportSchema>;

/** A source's regular call on its target. */
export const checkInSchema = z.object({
  report: reportSchema,
  seen: z.string().max(64).nullable().describe("The digest of the briefing that the source has"),
  waitMs: z.number().int().min(0).max(60_000).describe("How long the reply may wait for a newer briefing"),
});

/** A source's regular call on its target. */
export type CheckIn = z.infer<typeof checkInSchema>;

/** What a target tells a source of the monitors that watch it. */
export const briefingSchema = z.object({
  macs: z.array(z.string()).describe("The target's, by which the source knows it on the link"),
  addresses: addresses.describe("The target's own, on the interfaces that monitors use"),
  monitors: z.array(z.object({
    name: z.string(),
    watched: addresses,
    taken: addresses.describe("The source must not have these"),
    failedOver: z.boolean(),
    replicas: z.array(z.object({ repset: z.string(), original: z.string() })).describe(
      "As RESTORE names them",
    ),
    witness: witnessConfigSchema.extend({ term: z.string() }).nullable(),
  })),
});

/** What a target tells a source of the monitors that watch it. */
export type Briefing = z.infer<typeof briefingSchema>;

/** The briefing of a source that no monitor watches. */
export const NO_BRIEFING: Briefing = { macs: [], addresses: [], monitors: [] };

/** A short name for a briefing's content. */
export function digestOf(briefing: Briefing): string {
  return createHash("sha256").update(JSON.stringify(briefingSchema.parse(briefing))).digest("hex");
}

/** A bearer token good only for checking in. Both ends derive it from a connection's secret. */
export function checkInSecret(grantSecret: string): string {
  return `smc_${createHmac("sha256", grantSecret).update("check-in").digest("hex")}`;
}
