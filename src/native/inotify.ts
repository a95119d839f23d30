import { Buffer } from "node:buffer";
import type { BytePath } from "./byte_path.ts";
import { Errno } from "./errno.ts";
import { bind } from "./library.ts";
import { closeDescriptor } from "./local_files.ts";
import { checked } from "./system_error.ts";

const native = bind({
  sm_watch_open: { parameters: [], result: "i32" },
  sm_watch_add: { parameters: ["i32", "buffer"], result: "i32" },
  sm_watch_remove: { parameters: ["i32", "i32"], result: "i32" },
  sm_watch_read: { parameters: ["i32", "buffer", "usize"], result: "i32" },
  sm_poller_open: { parameters: [], result: "i32" },
  sm_poller_arm: { parameters: ["i32", "i32"], result: "i32" },
  sm_poller_wait: { parameters: ["i32", "i32"], result: "i32", nonblocking: true },
});

/** The bits of an event's mask. */
export const In = {
  modify: 0x2,
  attrib: 0x4,
  closeWrite: 0x8,
  movedFrom: 0x40,
  movedTo: 0x80,
  create: 0x100,
  delete: 0x200,
  unmount: 0x2000,
  overflow: 0x4000,
  ignored: 0x8000,
  isFolder: 0x40000000,
} as const;

/** Something happened to a name in a watched folder, or to the folder itself when the name is empty. */
export interface InotifyEvent {
  watch: number;
  mask: number;
  /** The same in the two halves of a rename. */
  cookie: number;
  name: BytePath;
}

const EVENT_HEADER_BYTES = 16;
const POLL_MS = 1000;
const events = Buffer.alloc(256 * 1024);

// One thread waits for all instances, since Deno has only a few for blocking calls.
const listeners = new Map<number, () => void>();
let poller: number | undefined;
let polling = false;

async function poll(from: number): Promise<void> {
  polling = true;
  while (listeners.size > 0) {
    const fd = await native().sm_poller_wait(from, POLL_MS);
    if (fd !== -Errno.EAGAIN) listeners.get(checked(fd, "wait for changes"))?.();
  }
  polling = false;
}

/** An inotify instance. */
export class Inotify {
  readonly fd: number = checked(
    native().sm_watch_open(),
    "watch for changes (see fs.inotify.max_user_instances)",
  );

  /** `onReadable` is called whenever there are events, and must read them. */
  constructor(onReadable: () => void) {
    const from = poller ??= checked(native().sm_poller_open(), "wait for changes");
    const arm = (): number => checked(native().sm_poller_arm(from, this.fd), "wait for changes");
    listeners.set(this.fd, () => {
      onReadable();
      if (listeners.has(this.fd)) arm();
    });
    arm();
    if (!polling) poll(from);
  }

  /** Watches a folder. Returns its watch number, or a negated errno. */
  add(folder: BytePath): number {
    return native().sm_watch_add(this.fd, Buffer.from(`${folder}\0`, "latin1"));
  }

  /** Ends a watch, if the kernel has not done so already. */
  remove(watch: number): void {
    native().sm_watch_remove(this.fd, watch);
  }

  /** Appends all events that are waiting. */
  readInto(found: InotifyEvent[]): void {
    for (let size = events.length; size > events.length / 2;) {
      size = checked(native().sm_watch_read(this.fd, events, BigInt(events.length)), "read changes");
      for (let at = 0; at < size;) {
        const start = at + EVENT_HEADER_BYTES;
        const end = start + events.readUInt32LE(at + 12);
        let nameEnd = end;
        while (nameEnd > start && events[nameEnd - 1] === 0) nameEnd--;
        found.push({
          watch: events.readInt32LE(at),
          mask: events.readUInt32LE(at + 4),
          cookie: events.readUInt32LE(at + 8),
          name: events.toString("latin1", start, nameEnd),
        });
        at = end;
      }
    }
  }

  close(): void {
    listeners.delete(this.fd);
    closeDescriptor(this.fd);
  }
}
