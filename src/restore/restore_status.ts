import { z } from "zod";
import { progressSchema } from "../source/connection_status.ts";

/** What RESTORE's options say. */
export const restoreOptionsSchema = z.object({
  overwrite: z.boolean().default(true).describe("Overwrite files that this machine has"),
  overwriteNewer: z.boolean().default(true).describe("Even those that are newer here"),
  checksum: z.boolean().default(true).describe("Compare content, and fetch only the blocks that differ"),
  orphans: z.boolean().default(false).describe("Remove files here that the replica lacks"),
  force: z.boolean().default(false).describe("Go on although that may remove or keep the wrong files"),
});

/** What RESTORE's options say. */
export type RestoreOptions = z.infer<typeof restoreOptionsSchema>;

/** How a restore stands. */
export const restoreStatusSchema = z.object({
  id: z.number().int().positive(),
  repset: z.string(),
  target: z.string(),
  state: z.enum(["running", "done", "failed"]),
  problem: z.string().nullable(),
  warnings: z.array(z.string()),
  startedAt: z.iso.datetime(),
  endedAt: z.iso.datetime().nullable(),
  progress: progressSchema,
  keptFiles: z.number().int().describe("Differing files that the options said not to overwrite"),
});

/** How a restore stands. */
export type RestoreStatus = z.infer<typeof restoreStatusSchema>;
