import { createHash } from "node:crypto";
import { realpathSync, statSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { canonicalMachine } from "../../client/machine.ts";
import { messageOf, SmError } from "../../errors/sm_error.ts";
import { isWithin } from "../../native/byte_path.ts";
import type { PathMap, Repset } from "../../rules/rule.ts";
import { UsageError } from "../subcommand.ts";

/** What one `sm mirror` protects. */
export interface Job {
  source: string;
  /** `host:port`; absent when both ends run in this process. */
  machine?: string;
  destination: string;
  repset: Repset;
  map: PathMap;
  /** Its own state folder, which the same command finds again. */
  folder: string;
}

function sourceFolder(typed: string): string {
  let source: string;
  try {
    source = realpathSync(typed);
  } catch (error) {
    const cause = (error as { code?: string }).code === "ENOENT" ? "it does not exist" : messageOf(error);
    throw new SmError("notFound", `Cannot mirror "${typed}": ${cause}. Name a folder`);
  }
  if (!statSync(source).isDirectory()) {
    throw new SmError("badParameter", `"${typed}" is not a folder. Name the folder that holds it`);
  }
  if (/[*?]/.test(source)) {
    throw new SmError(
      "badParameter",
      `A rule would take "${source}" for a wildcard. Mirror the folder above it`,
    );
  }
  return source;
}

/** As in scp, a colon before any slash names a host. */
function destinationOf(typed: string): Pick<Job, "machine" | "destination"> {
  if (!/^[^/]*:/.test(typed)) return { destination: resolve(typed) };
  const [, host, path] = typed.match(/^([^/]+):(\/.*)$/s) ?? [];
  try {
    return { machine: canonicalMachine(host ?? ""), destination: resolve(path) };
  } catch {
    throw new UsageError(
      `"${typed}" is not host[:port]:/absolute/path. For a local folder, write ./${typed}`,
    );
  }
}

/** Checks the two arguments. Nothing is made. */
export function jobOf(typedSource: string, typedDestination: string, stateFolder: string): Job {
  // An unset shell variable must not stand for the working folder.
  if (typedSource === "" || typedDestination === "") throw new UsageError("SRC and DEST cannot be empty");
  const { machine, destination } = destinationOf(typedDestination);
  const source = sourceFolder(typedSource);
  const name = basename(source).replace(/[^\w-]/g, "_").slice(0, 40) || "root";
  const hash = createHash("sha256").update(JSON.stringify([source, machine, destination])).digest("hex");
  // The job's server leaves out only its own sub-folder, and the rest of the state holds keys too.
  const state = isWithin(stateFolder, source) ? [{ path: stateFolder, include: false, recursive: true }] : [];
  return {
    source,
    machine,
    destination,
    repset: { name, rules: [{ path: source, include: true, recursive: true }, ...state] },
    map: { kind: "paths", pairs: [{ source, target: destination }] },
    folder: join(stateFolder, "mirrors", `${name}-${hash.slice(0, 16)}`),
  };
}
