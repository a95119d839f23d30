import { Buffer } from "node:buffer";
import { bind } from "./library.ts";
import { checked } from "./system_error.ts";

const native = bind({
  sm_ledger_open: { parameters: ["buffer", "buffer"], result: "i32" },
  sm_ledger_sync: { parameters: ["pointer"], result: "i32", nonblocking: true },
  sm_ledger_close: { parameters: ["pointer"], result: "void" },
});

/** The names that a connection has put in its replica. See native/files/ledger.h. */
export class Ledger {
  /** For `call_args`. */
  readonly address: bigint;

  constructor(readonly file: string) {
    const opened = new BigUint64Array(1);
    checked(native().sm_ledger_open(Buffer.from(`${file}\0`), opened), `open ${file}`);
    this.address = opened[0];
  }

  async sync(): Promise<void> {
    checked(await native().sm_ledger_sync(Deno.UnsafePointer.create(this.address)), `sync ${this.file}`);
  }

  /** No call that uses it may be running. */
  close(): void {
    native().sm_ledger_close(Deno.UnsafePointer.create(this.address));
  }
}
