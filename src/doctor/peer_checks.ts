import { type IncomingMessage, request } from "node:http";
import type { Socket } from "node:net";
import { dialTls, reasonOf } from "../client/dial.ts";
import { DEFAULT_PORT, type Machine, showMachine } from "../client/machine.ts";
import { SmError } from "../errors/sm_error.ts";
import { failed, type Finding, ok, skipped, warning } from "./finding.ts";

const ANSWER_TIMEOUT_MS = 5000;
const SKEW_MS_MAX = 2000;

/** Only the health route is asked, which takes no secret, so any certificate will do and none is pinned. */
async function withSocket<T>(machine: Machine, use: (socket: Socket) => Promise<T>): Promise<T> {
  const signal = AbortSignal.timeout(ANSWER_TIMEOUT_MS);
  const { socket } = await dialTls(machine, () => Promise.resolve())(signal);
  signal.addEventListener("abort", () => socket.destroy(signal.reason));
  return await use(socket).finally(() => socket.destroy());
}

function whyFailed(error: unknown): string {
  if ((error as Error).name === "TimeoutError") return `no answer in ${ANSWER_TIMEOUT_MS / 1000} s`;
  return reasonOf(error instanceof SmError ? error.cause ?? error : error);
}

/**
 * Judges a peer's clock from the Date header of a reply that was made between two moments of our own. The header
 * counts whole seconds, so this reports only the skew that is certain.
 */
export function judgeClock(
  peer: string,
  date: string | undefined,
  sentMs: number,
  receivedMs: number,
): Finding {
  const check = `clock ${peer}`;
  const theirsMs = Date.parse(date ?? "");
  if (Number.isNaN(theirsMs)) {
    return skipped(check, "Its reply has no date", 'Compare "date" on both machines');
  }
  const aheadMs = theirsMs - receivedMs;
  const skewMs = Math.max(aheadMs, sentMs - theirsMs - 1000);
  if (skewMs <= SKEW_MS_MAX) return ok(check, `No skew above ${SKEW_MS_MAX / 1000} s found`);
  return warning(
    check,
    `Its clock is ${Math.ceil(skewMs / 1000)} s ${
      aheadMs > 0 ? "ahead" : "behind"
    }, which misleads NEWER and the logs`,
    'Keep both clocks right, for example with "timedatectl set-ntp true"',
  );
}

/** Checks that a peer's API answers, and compares its clock with ours. */
export async function checkPeer(machine: Machine): Promise<Finding[]> {
  const peer = showMachine(machine);
  const check = `peer ${peer}`;
  try {
    return await withSocket(machine, async (socket) => {
      const sentMs = Date.now();
      const reply = await new Promise<IncomingMessage>((resolve, reject) => {
        const options = { path: "/v1/health", headers: { host: peer }, createConnection: () => socket };
        request(options, (reply) => resolve(reply.on("error", reject))).on("error", reject).end();
      });
      const receivedMs = Date.now();
      if (reply.statusCode !== 200) throw new Error(`its health check gave HTTP ${reply.statusCode}`);
      return [
        ok(check, `Its API answers in ${receivedMs - sentMs} ms`),
        judgeClock(peer, reply.headers.date, sentMs, receivedMs),
      ];
    });
  } catch (error) {
    const remedy = 'Check the name and port, that "sm serve" runs there, and any firewall on the way';
    return [failed(check, `No sm answers: ${whyFailed(error)}`, remedy)];
  }
}

/** Checks the port above a peer's API, where it takes data unless its DataPort is set. */
export async function checkUsualDataPort({ host, port = DEFAULT_PORT }: Machine): Promise<Finding> {
  const check = `data ${showMachine({ host, port })}`;
  try {
    await withSocket({ host, port: port + 1 }, () => Promise.resolve());
    return ok(check, `Port ${port + 1} answers`);
  } catch (error) {
    const remedy =
      "Unless its DataPort is another, open this one in the firewall and check that its target module is loaded";
    return warning(check, `Port ${port + 1} does not answer: ${whyFailed(error)}`, remedy);
  }
}
