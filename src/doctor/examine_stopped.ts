import { existsSync, statSync } from "node:fs";
import { join } from "node:path";
import { messageOf } from "../errors/sm_error.ts";
import { Settings } from "../settings/settings.ts";
import { KvTable } from "../store/kv_table.ts";
import { openStore, STATE_FILE } from "../store/open_store.ts";
import type { Store } from "../store/store.ts";
import { failed, type Finding, skipped, warning } from "./finding.ts";
import { checkQueue, checkStateFolder } from "./folder_checks.ts";
import { checkHost } from "./host_checks.ts";
import { checkFreePorts, type Ports } from "./port_checks.ts";

/** The ports that a server with these settings would take. */
export type PortsFor = (settings: Settings) => Promise<Ports>;

/** Looking must make no state, and must leave no file of ours in another user's. */
async function lookAtStore(folder: string): Promise<Store> {
  const file = join(folder, STATE_FILE);
  if (existsSync(file)) {
    if (statSync(file).uid !== Deno.uid()) throw new Error(`${file} belongs to another user`);
    return await openStore(folder, { shared: true });
  }
  const kv = await Deno.openKv(":memory:");
  return { folder, serverId: "", table: (name) => new KvTable(kv, name, file), close: () => kv.close() };
}

async function checkState(folder: string, portsFor: PortsFor): Promise<Finding[]> {
  let store: Store | undefined;
  try {
    store = await lookAtStore(folder);
    const settings = await Settings.open(store);
    const ports = await portsFor(settings).then(
      checkFreePorts,
      (error) => [failed("api port", messageOf(error), "Choose another address with --listen")],
    );
    return [checkStateFolder(folder), checkQueue(settings), ...ports];
  } catch (error) {
    return [
      failed(
        "state",
        messageOf(error),
        "Run as the owner of the state, or name another folder with --state-dir",
      ),
    ];
  } finally {
    store?.close();
  }
}

/** Checks whether a server could run on this state folder, as this user. */
export async function examineStopped(folder: string, portsFor: PortsFor): Promise<Finding[]> {
  return [
    warning(
      "server",
      `None answers on ${folder}`,
      'Start "sm serve", or name its state folder with --state-dir',
    ),
    ...checkHost(),
    ...await checkState(folder, portsFor),
    skipped(
      "peers",
      "Only a running server checks the peers of its connections",
      'Name any with "sm doctor HOST[:PORT]"',
    ),
  ];
}
