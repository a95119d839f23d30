import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { showMachine } from "../../client/machine.ts";
import { authorizeOn, authorizeReadingOn, type TargetAccess } from "../../commands/target_trust.ts";
import { SmError } from "../../errors/sm_error.ts";
import { rebase, showPath, toBytePath } from "../../native/byte_path.ts";
import { describeErrno } from "../../native/errno.ts";
import type { Server } from "../../server/server.ts";
import { type RunningServer, startServer } from "../../server/start_server.ts";
import type { ConnectionControl } from "../../source/source_module.ts";
import { stateFolder } from "../../store/state_folder.ts";
import { showBytes } from "../../text/layout.ts";
import { type Invocation, UsageError } from "../subcommand.ts";
import { Follower } from "./follow.ts";
import { type Job, jobOf } from "./job.ts";
import { targetAccess } from "./target_access.ts";

async function start(folder: string, resume: boolean): Promise<RunningServer> {
  const running = await startServer({
    stateFolder: folder,
    listen: { host: "127.0.0.1", port: 0 },
    quiet: true,
    resume,
  });
  for (const signal of ["SIGTERM", "SIGINT"] as const) {
    Deno.addSignalListener(signal, () => running.server.shutdown(`received ${signal}`));
  }
  return running;
}

async function targetOf(
  server: Server,
  job: Job,
  invocation: Invocation,
): Promise<[machine: string, TargetAccess]> {
  return job.machine
    ? [job.machine, await targetAccess(invocation, job.machine)]
    : [showMachine(server.address), {}];
}

async function connect(server: Server, job: Job, invocation: Invocation): Promise<ConnectionControl> {
  const [machine, access] = await targetOf(server, job, invocation);
  // A copy keeps each link's text.
  await server.settings.set("RemapLink", 0);
  return await server.source.connect({
    repset: job.repset,
    map: job.map,
    target: { machine, authorize: authorizeOn(server, machine, access) },
    mirror: true,
    replicate: true,
    orphans: false,
    compression: 0,
    clearRestoreRequired: false,
    force: invocation.has("force"),
  });
}

async function mirror(job: Job, invocation: Invocation): Promise<number> {
  let keepsState = existsSync(job.folder);
  using cleanUp = new DisposableStack();
  await using running = await start(job.folder, true);
  cleanUp.defer(() => keepsState || rmSync(job.folder, { recursive: true, force: true }));
  const { server } = running;
  const [earlier] = server.source.list();
  const connection = earlier ?? await connect(server, job, invocation);
  keepsState = true;
  if (earlier && invocation.has("force")) {
    await earlier.startMirror({ different: true, newer: false, checksum: true, force: true });
  }
  if (Deno.uid() !== 0) console.error("Not running as root, so owners and devices are skipped");
  const destination = job.machine ? `${job.machine}:${job.destination}` : job.destination;
  return await new Follower(server, connection, destination, invocation.has("once")).run();
}

async function dryRun(job: Job, invocation: Invocation): Promise<number> {
  using cleanUp = new DisposableStack();
  const folder = existsSync(job.folder)
    ? job.folder
    : cleanUp.adopt(mkdtempSync(join(tmpdir(), "sm-dry-run-")), (made) => rmSync(made, { recursive: true }));
  await using running = await start(folder, false);
  const { server } = running;
  const [machine, access] = await targetOf(server, job, invocation);
  const totals = { create: 0, update: 0, remove: 0, fail: 0, bytes: 0 };
  await server.source.previewMirror(
    { repset: job.repset, map: job.map, machine, authorize: authorizeReadingOn(server, machine, access) },
    ({ action, path, bytes, errno }) => {
      totals[action]++;
      if (action === "fail") {
        return console.error(`Cannot read ${showPath(path)}: ${describeErrno(errno ?? 0)}`);
      }
      if (action !== "remove") totals.bytes += bytes;
      console.log(`${action} ${showPath(rebase(path, toBytePath(job.source), toBytePath(job.destination)))}`);
    },
    server.stopping,
  );
  const { create, update, remove, bytes } = totals;
  console.log(
    `Dry run: would create ${create}, update ${update} and remove ${remove}, sending ${showBytes(bytes)}`,
  );
  return totals.fail > 0 ? 1 : 0;
}

/** `sm mirror`. */
export async function run(invocation: Invocation): Promise<number> {
  const [source, destination] = invocation.positionals;
  const job = jobOf(source, destination, stateFolder(invocation.value("state-dir")));
  const [given, second] = ["token", "user"].filter((name) => invocation.has(name));
  if (second) throw new UsageError("Give --token or --user, not both");
  if (!job.machine && (given || invocation.has("fingerprint"))) {
    throw new UsageError(`--${given ?? "fingerprint"} needs a DEST of the form HOST:/path`);
  }
  try {
    return await (invocation.has("dry-run") ? dryRun : mirror)(job, invocation);
  } catch (error) {
    if (!(error instanceof SmError) || !["halted", "accessDenied"].includes(error.kind)) throw error;
    // The source words its advice for DTCL.
    const message = error.message.replaceAll("MIRROR START FORCE", "--force")
      .replace("Disconnect and connect again", `Remove "${job.folder}" to start afresh`);
    throw new SmError(error.kind, message);
  }
}
