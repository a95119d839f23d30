import { z } from "zod";

/** The outcome of one check. */
export const findingSchema = z.object({
  check: z.string().describe("What was checked, such as `ports` or `clock beta:1100`"),
  status: z.enum(["ok", "skipped", "warning", "failed"]),
  detail: z.string().describe("What was found"),
  remedy: z.string().nullable().describe("What to do; null when all is well"),
});

/** The outcome of one check. */
export type Finding = z.infer<typeof findingSchema>;

/** All is well. */
export function ok(check: string, detail: string): Finding {
  return { check, status: "ok", detail, remedy: null };
}

/** The check could not be made. */
export function skipped(check: string, detail: string, remedy: string): Finding {
  return { check, status: "skipped", detail, remedy };
}

/** Replication works, but with a limit or a risk. */
export function warning(check: string, detail: string, remedy: string): Finding {
  return { check, status: "warning", detail, remedy };
}

/** Something does not work. */
export function failed(check: string, detail: string, remedy: string): Finding {
  return { check, status: "failed", detail, remedy };
}
