import { resolve } from "node:path";
import { Protector } from "../capture/protector.ts";
import { messageOf, SmError } from "../errors/sm_error.ts";
import { fromBytePath, showPath, toBytePath } from "../native/byte_path.ts";
import { stateFolder } from "../store/state_folder.ts";
import { columns, oneLine } from "../text/layout.ts";
import { type Invocation, UsageError } from "./subcommand.ts";

/** Checks what both subcommands take. `path` is absolute, and undefined when none was given. */
async function begin(
  name: string,
  wholesale: string,
  { positionals: [given], has, value }: Invocation,
): Promise<{ protector: Protector; path?: string }> {
  if (given === "") throw new UsageError("PATH is empty. Name a folder or block device");
  if (given && has(wholesale)) throw new UsageError(`sm ${name} --${wholesale} takes no PATH`);
  if (Deno.uid() !== 0) {
    throw new SmError(
      "needsRoot",
      `sm ${name} needs root, as ordered capture mounts a file system. Run it with sudo.`,
    );
  }
  const [path, folder] = [given && resolve(given), stateFolder(value("state-dir"))];
  // This process must not itself keep the folder in use.
  Deno.chdir("/");
  return { protector: await Protector.open(folder), path };
}

async function protectOne(protector: Protector, path: string): Promise<void> {
  const { path: real, loop } = await protector.protect(path);
  const instead = loop ? `. From now on use only ${oneLine(fromBytePath(loop.link))}` : "";
  console.error(`${showPath(real)} is under ordered capture${instead}`);
  if (loop) console.log(loop.path);
}

async function list(protector: Protector): Promise<void> {
  const rows = (await protector.list()).map(({ path, kind, capture }) => [
    path,
    kind,
    capture ? `on (pid ${capture.pid})` : "off: run sm protect again",
    capture?.loop ? fromBytePath(capture.loop.link) : path,
  ]);
  if (rows.length > 0) console.log(columns([["PATH", "KIND", "CAPTURE", "USE"], ...rows]).join("\n"));
  else console.error('Nothing is protected. Begin with "sm protect PATH".');
}

function report(failures: string[]): number {
  for (const failure of failures) console.error(`sm: ${oneLine(failure)}`);
  return failures.length > 0 ? 1 : 0;
}

/** `sm protect`. */
export async function protect(invocation: Invocation): Promise<number> {
  const { path, ...opened } = await begin("protect", "boot", invocation);
  await using protector = opened.protector;
  const failures: string[] = [];
  if (path) await protectOne(protector, path);
  else if (!invocation.has("boot")) await list(protector);
  else {
    for (const wanted of await protector.list()) {
      await protectOne(protector, wanted.path).catch((error) => failures.push(messageOf(error)));
    }
  }
  return report(failures);
}

/** `sm unprotect`. */
export async function unprotect(invocation: Invocation): Promise<number> {
  if (invocation.positionals.length === 0 && !invocation.has("shutdown")) {
    throw new UsageError("sm unprotect needs a PATH");
  }
  const { path, ...opened } = await begin("unprotect", "shutdown", invocation);
  await using protector = opened.protector;
  if (!path) return report(await protector.stopAll());
  const was = await protector.unprotect(path);
  console.error(`${showPath(toBytePath(path))} ${was ? "is no longer" : "was not"} under ordered capture`);
  return 0;
}
