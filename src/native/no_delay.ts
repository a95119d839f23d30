import { checked } from "./system_error.ts";
import { bind } from "./library.ts";

const native = bind({ sm_listener_no_delay: { parameters: ["i32"], result: "i32" } });

/** Makes the connections that this process accepts on a port send small writes at once. */
export function acceptWithoutDelay(port: number): void {
  checked(native().sm_listener_no_delay(port), `set up the listener on port ${port}`);
}
