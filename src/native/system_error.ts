import { SmError } from "../errors/sm_error.ts";
import { describeErrno } from "./errno.ts";

/** A system call failed. */
export class SystemError extends SmError {
  constructor(readonly errno: number, action: string) {
    super("io", `Cannot ${action}: ${describeErrno(errno)}`);
  }
}

/** Passes on a native function's result, or throws if it is a negated errno. */
export function checked(result: number | bigint, action: string): number {
  if (result < 0) throw new SystemError(-Number(result), action);
  return Number(result);
}
