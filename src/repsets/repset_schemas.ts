import { posix } from "node:path";
import { z } from "zod";

/** The most rules in one set. */
export const RULES_MAX = 4096;

const PATH_BYTES_MAX = 4095;
const NAME_BYTES_MAX = 255;
const SET_NAME_BYTES_MAX = 200;

const bytesOf = (text: string): number => new TextEncoder().encode(text).length;

/** An absolute path. It comes out with no doubled or trailing slash. */
export const pathSchema = z.string()
  .refine((path) => path.startsWith("/"), "use an absolute Linux path, which starts with /")
  .refine((path) => !path.includes("\0") && path.isWellFormed(), "a path must be Unicode text with no NUL")
  // Behind a symlink, ".." is not the folder that the text suggests.
  .refine((path) => !path.split("/").includes(".."), 'write the path without ".."')
  .refine(
    (path) =>
      bytesOf(path) <= PATH_BYTES_MAX && path.split("/").every((name) => bytesOf(name) <= NAME_BYTES_MAX),
    `a path has at most ${PATH_BYTES_MAX} bytes, and each name in it at most ${NAME_BYTES_MAX}`,
  )
  .overwrite((path) => posix.normalize(path).replace(/(.)\/$/s, "$1"));

/** The name of a replication set. */
export const repsetNameSchema = z.string()
  .refine((name) => name.trim() !== "" && name !== "." && name !== "..", "a set needs a name other than dots")
  .refine((name) => !/\p{Cc}/u.test(name) && name.isWellFormed(), "a set's name holds no control characters")
  .refine(
    (name) => bytesOf(name) <= SET_NAME_BYTES_MAX,
    `a set's name has at most ${SET_NAME_BYTES_MAX} bytes`,
  );

/** One rule of a set. */
export const ruleSchema = z.strictObject({
  path: pathSchema.describe("A folder, file, block device or wildcard (* and ?). It need not exist yet"),
  include: z.boolean().default(true),
  recursive: z.boolean().default(true),
});

/** All the rules of a set. */
export const rulesSchema = z.array(ruleSchema).max(RULES_MAX, `a set has at most ${RULES_MAX} rules`)
  .refine((rules) => new Set(rules.map(({ path }) => path)).size === rules.length, "give each path one rule");

/** Where a set's paths go on the target. */
export const mapSchema = z.discriminatedUnion("kind", [
  z.strictObject({ kind: z.literal("exact") }),
  z.strictObject({ kind: z.literal("base"), path: pathSchema }),
  z.strictObject({
    kind: z.literal("paths"),
    pairs: z.array(z.strictObject({ source: pathSchema, target: pathSchema })).min(1).max(RULES_MAX),
  }),
]);
