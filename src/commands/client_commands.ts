import { SmError } from "../errors/sm_error.ts";
import { Exit, type Family } from "./command.ts";
import { showValue, type Temporal } from "./value.ts";

/** setTimeout fires at once for anything longer. */
const TIMER_MS_MAX = 2 ** 31 - 1;

/** The commands that need no server. Scripts that use only these start without the rest of the table. */
export const CLIENT_COMMANDS: Family = {
  title: "Session",
  commands: [{
    syntax: "TIME NOW†",
    help: "Prints and returns this machine's date and time.",
    on: "client",
    run({ print }) {
      const now: Temporal = { kind: "moment", count: Math.floor(Date.now() / 1000) };
      print(showValue(now));
      return now;
    },
  }, {
    syntax: "WAIT <milliseconds>†",
    help: "Pauses the script.",
    on: "client",
    async run({ args, signal }) {
      const ms = args.integer("milliseconds");
      if (ms < 0 || ms > TIMER_MS_MAX) {
        throw new SmError("badParameter", `WAIT takes 0 to ${TIMER_MS_MAX} milliseconds, not ${ms}`);
      }
      const { setTimeout: sleep } = await import("node:timers/promises");
      await sleep(ms, undefined, { signal }).finally(() => signal.throwIfAborted());
    },
  }, {
    syntax: "EXIT [code+]",
    help:
      "Ends the script or the prompt. Without a code, the exit code is 0, or 1 if `--keep-going` passed over a failure.",
    on: "client",
    run({ args }) {
      const code = args.optionalInteger("code");
      if (code === undefined || (code >= 0 && code <= 255)) throw new Exit(code);
      throw new SmError("badParameter", `EXIT takes a code from 0 to 255, not ${code}`);
    },
  }, {
    syntax: "QUIT†",
    help: "The same as EXIT with no code.",
    on: "client",
    run() {
      throw new Exit();
    },
  }],
};
