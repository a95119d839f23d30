import { existsSync, realpathSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf, SmError } from "../errors/sm_error.ts";
import { showPath, toBytePath } from "../native/byte_path.ts";
import { type Capture, listCaptures, recoverCaptures, stopCapture } from "../native/captures.ts";
import { describeErrno, Errno } from "../native/errno.ts";
import { findHolders, findHoldersOfMount, type Holder } from "../native/holders.ts";
import { NativeQueue } from "../native/queue.ts";
import { openStore } from "../store/open_store.ts";
import type { Store, Table } from "../store/store.ts";
import { CAPTURE_TYPE, isDetached, readMounts } from "../roots/mounts.ts";
import { writableLoops } from "../roots/underpinnings.ts";
import { describeHolders, type Surroundings, whyNotDevice, whyNotFolder } from "./refusals.ts";
import { startCapture } from "./start_capture.ts";

const LINK_FOLDER = "/dev/sm";
/** The server and udev open a protected path for a moment now and then. */
const BUSY_TRIES_MAX = 20;
const BUSY_PAUSE_MS = 50;

/** What is to be protected at each boot. A device is kept by the name given, as `/dev/sdb` may change. */
export interface Wanted {
  path: string;
  kind: Capture["kind"];
}

function refusal(action: string, path: string, reason: string): SmError {
  return new SmError("conflict", `Cannot ${action} ${showPath(toBytePath(path))}: ${reason}.`);
}

function realPathOrSelf(path: string): string {
  return existsSync(path) ? realpathSync(path) : path;
}

function examine(path: string): { real: string; kind: Capture["kind"] } {
  if (!existsSync(path)) throw refusal("protect", path, "it does not exist. Make it or mount it first");
  const status = statSync(path);
  if (!status.isDirectory() && !status.isBlockDevice()) {
    throw refusal(
      "protect",
      path,
      "it is neither a folder nor a block device. Protect the folder that holds it",
    );
  }
  return { real: realpathSync(path), kind: status.isDirectory() ? "folder" : "device" };
}

/** Turns ordered capture on and off for one state folder, whether or not its server runs. One works at a time. */
export class Protector implements AsyncDisposable {
  readonly #wanted: Table<Wanted>;

  private constructor(
    private readonly store: Store,
    private readonly log: NativeQueue,
    private readonly parts: AsyncDisposable,
  ) {
    this.#wanted = store.table("protections");
  }

  static async open(stateFolder: string): Promise<Protector> {
    if (existsSync(stateFolder) && statSync(stateFolder).uid !== 0) {
      const advice = "Ordered capture needs a server that runs as root, on a state folder of its own";
      throw new SmError("needsRoot", `The state folder ${stateFolder} belongs to another user. ${advice}.`);
    }
    await using parts = new AsyncDisposableStack();
    const store = parts.adopt(await openStore(stateFolder, { shared: true }), (part) => part.close());
    const lock = parts.use(
      Deno.openSync(join(store.folder, "protect.lock"), { write: true, create: true, mode: 0o600 }),
    );
    await lock.lock(true);
    const log = parts.use(await NativeQueue.open(store.folder));
    const result = await recoverCaptures(log);
    if (result < 0) {
      throw new SmError("io", `Cannot clear up after a capture process that died: ${describeErrno(result)}.`);
    }
    return new Protector(store, log, parts.move());
  }

  /** All that is to be protected, with its capture if one runs. */
  async list(): Promise<(Wanted & { capture?: Capture })[]> {
    return [...(await this.#wanted.all()).values()].map((wanted) => {
      const capture = this.#captureOf(wanted.path);
      return capture && !isDetached(capture) ? { ...wanted, capture } : wanted;
    });
  }

  /** Protects a folder or device, now and at each boot. Safe to repeat. */
  async protect(given: string): Promise<Capture> {
    const { real, kind } = examine(resolve(given));
    const path = kind === "folder" ? real : resolve(given);
    const running = this.#captureOf(real);
    if (running && isDetached(running)) {
      const holders = describeHolders(await findHoldersOfMount(running.path, running.mountDevice));
      throw refusal(
        "protect",
        path,
        `it was unmounted while in use by ${holders || "others"}. Stop them first`,
      );
    }
    const capture = running ??
      await (kind === "folder" ? this.#startFolder(real) : this.#startDevice(real, path));
    try {
      if ((await this.#namesOf(real)).length === 0) await this.#wanted.put(path, { path, kind });
    } catch (error) {
      if (!running) await stopCapture(capture, true);
      throw refusal("protect", path, messageOf(error).replace(/\.$/, ""));
    }
    return capture;
  }

  /** Ends capture, also for later boots. False if the path was not protected. What is queued stays queued. */
  async unprotect(given: string): Promise<boolean> {
    const real = realPathOrSelf(resolve(given));
    const capture = this.#captureOf(real) ?? listCaptures(this.log).find(({ loop }) => loop?.path === real);
    if (capture) await this.#stop(capture, real);
    else if (readMounts().some(({ path, type }) => type === CAPTURE_TYPE && path === toBytePath(real))) {
      const advice = "Name that one with --state-dir or, if it is gone, run umount on the path";
      throw refusal("unprotect", real, `it is protected under another state folder. ${advice}`);
    }
    const names = await this.#namesOf(capture?.loop ? capture.path : real);
    for (const name of names) await this.#wanted.delete(name);
    return capture !== undefined || names.length > 0;
  }

  /** Ends every capture, in use or not, and keeps the list for the next boot. Resolves to the failures. */
  async stopAll(): Promise<string[]> {
    const failures = await Promise.all(
      listCaptures(this.log).map(async (capture) => {
        const result = await stopCapture(capture, true);
        return result < 0
          ? [`Capture of ${showPath(capture.path)} did not end cleanly: ${describeErrno(result)}.`]
          : [];
      }),
    );
    return failures.flat();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.parts[Symbol.asyncDispose]();
  }

  #captureOf(path: string): Capture | undefined {
    const real = toBytePath(realPathOrSelf(path));
    return listCaptures(this.log).find((capture) => capture.path === real);
  }

  async #namesOf(real: string): Promise<string[]> {
    return [...(await this.#wanted.all()).keys()].filter((name) => realPathOrSelf(name) === real);
  }

  #surroundings(): Surroundings {
    const ownFolders = {
      "the state folder": toBytePath(this.store.folder),
      "QJournalDir": toBytePath(this.log.folder("disk")),
      "the queue's memory": toBytePath(this.log.folder("memory")),
    };
    return { ownFolders, captures: listCaptures(this.log), mounts: readMounts(), loops: writableLoops() };
  }

  /** The server lets go by itself, and reads what is protected from beneath the mount. */
  #others(holders: Holder[], capture?: Capture): Holder[] {
    return holders.filter(({ pid }) => ![Deno.pid, this.log.number("serverPid"), capture?.pid].includes(pid));
  }

  async #start(path: string, link?: string): Promise<Capture> {
    await startCapture(this.store.folder, path, link);
    const capture = this.#captureOf(path);
    if (!capture) throw refusal("protect", path, "its capture process ended at once. Try again");
    return capture;
  }

  async #startFolder(path: string): Promise<Capture> {
    const reason = whyNotFolder(toBytePath(path), this.#surroundings());
    if (reason) throw refusal("protect", path, reason);
    let holders = this.#others(await findHolders(toBytePath(path)));
    if (holders.length === 0) {
      const capture = await this.#start(path);
      // A process may have come in between the look and the mount.
      holders = this.#others(await findHolders(capture.path, capture.backingPath), capture);
      if (holders.length === 0) return capture;
      await stopCapture(capture, true);
    }
    const advice =
      "Their changes would not be captured. Stop them or have them leave the folder, then try again";
    throw refusal("protect", path, `it is in use by ${describeHolders(holders)}. ${advice}`);
  }

  async #startDevice(real: string, given: string): Promise<Capture> {
    const reason = whyNotDevice(toBytePath(real), this.#surroundings());
    if (reason) throw refusal("protect", given, reason);
    const writers = this.#others(await findHolders(toBytePath(real))).filter(({ use }) => use !== "reading");
    if (writers.length > 0) {
      throw refusal("protect", given, `it is in use by ${describeHolders(writers)}. Stop them first`);
    }
    return await this.#start(real, join(LINK_FOLDER, given.replace(/^\/(dev\/)?/, "").replaceAll("/", "-")));
  }

  async #stop(capture: Capture, path: string): Promise<void> {
    let result: number = -Errno.EBUSY;
    let holders: Holder[] = [];
    for (let tries = 0; result === -Errno.EBUSY && tries < BUSY_TRIES_MAX; tries++) {
      if (tries > 0) await sleep(BUSY_PAUSE_MS);
      holders = await (capture.loop
        ? findHolders(capture.loop.path)
        : findHoldersOfMount(capture.path, capture.mountDevice));
      if (holders.length === 0) {
        result = await stopCapture(capture, false);
      }
    }
    if (result === 0) return;
    const reasons: Record<number, string> = {
      [Errno.EBUSY]: holders.length > 0
        ? `it is in use by ${describeHolders(holders)}. Stop them first`
        : "it is in use, or mounted on. Stop what uses it and unmount that first",
      [Errno.EXDEV]:
        "its mount is covered, or in another mount namespace. Run the command where it was protected",
    };
    throw refusal("unprotect", path, reasons[-result] ?? describeErrno(result));
  }
}
