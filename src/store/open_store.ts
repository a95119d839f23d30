import { closeSync, openSync, realpathSync } from "node:fs";
import { join } from "node:path";
import { messageOf, SmError } from "../errors/sm_error.ts";
import { dropStrayParts, KvTable } from "./kv_table.ts";
import { makeStateFolder, unusableStateFolder } from "./state_folder.ts";
import type { Store, Table } from "./store.ts";

/** The layout of the state database that this release writes. */
export const STATE_FORMAT = 1;

/** The name of the state database in the state folder. */
export const STATE_FILE = "state.db";

interface Identity {
  format: number;
  serverId: string;
}

/**
 * Opens a state folder, making it at first use. One server at a time may hold it. With `shared`, it opens
 * beside a server that may be running; that is safe only for tables that the server does not cache.
 */
export async function openStore(
  folder: string,
  { shared = false }: { shared?: boolean } = {},
): Promise<Store> {
  makeStateFolder(folder);
  using undo = new DisposableStack();
  if (!shared) undo.use(lockFolder(folder));
  const file = join(folder, STATE_FILE);
  try {
    // SQLite gives its side files the mode of this one.
    createPrivately(file);
  } catch (error) {
    throw unusableStateFolder(folder, error);
  }
  try {
    const kv = undo.use(await Deno.openKv(file));
    const { format, serverId } = await identityOf(kv);
    if (format > STATE_FORMAT) {
      throw new SmError(
        "incompatible",
        `The state in ${folder} has format ${format}, and this release reads up to ${STATE_FORMAT}. ` +
          "Nothing was changed. Run the newer release of sm.",
      );
    }
    if (!shared) await dropStrayParts(kv);
    const tables = new Map<string, Table<unknown>>();
    const owned = undo.move();
    return {
      folder: realpathSync(folder),
      serverId,
      table<T>(name: string): Table<T> {
        if (!tables.has(name)) tables.set(name, new KvTable(kv, name, file));
        return tables.get(name) as Table<T>;
      },
      close: () => owned.dispose(),
    };
  } catch (cause) {
    if (cause instanceof SmError) throw cause;
    const advice = "Check its disk, or put back a copy of the file.";
    throw new SmError("io", `Cannot open the state database ${file}: ${messageOf(cause)}. ${advice}`, {
      cause,
    });
  }
}

/** Never opens a file that exists: closing it would drop the locks that SQLite holds in this process. */
function createPrivately(file: string): void {
  try {
    closeSync(openSync(file, "wx", 0o600));
  } catch (error) {
    if ((error as { code?: string }).code !== "EEXIST") throw error;
  }
}

/** The kernel drops the lock when the process ends, however it ends. */
function lockFolder(folder: string): Disposable {
  let file: Deno.FsFile;
  try {
    file = Deno.openSync(join(folder, "server.lock"), { write: true, create: true, mode: 0o600 });
  } catch (error) {
    throw unusableStateFolder(folder, error);
  }
  if (file.tryLockSync(true)) return file;
  file.close();
  throw new SmError(
    "conflict",
    `Another server is running on the state folder ${folder}. Stop it, or give this one its own with --state-dir.`,
  );
}

async function identityOf(kv: Deno.Kv): Promise<Identity> {
  const key = ["identity"];
  const found = await kv.get<Identity>(key);
  if (found.value) return found.value;
  // If another process got there first, the check fails and its identity stands.
  await kv.atomic().check(found).set(key, { format: STATE_FORMAT, serverId: crypto.randomUUID() }).commit();
  return (await kv.get<Identity>(key)).value!;
}
