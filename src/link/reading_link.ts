import { parseMachine } from "../client/machine.ts";
import type { Settings } from "../settings/settings.ts";
import type { Files } from "../ops/files.ts";
import type { ReadingGrant } from "../target/target_module.ts";
import { dialData } from "./dial_link.ts";
import { FrameKind } from "./frame.ts";
import { encodeJson, Link } from "./link.ts";
import { RemoteFiles } from "./remote_files.ts";
import { heartbeatTiming } from "./timing.ts";

/** A link over which a target's files are read. `using` ends it. */
export interface ReadingLink extends Disposable {
  files: Files;
  /** Fires when the link ends. */
  signal: AbortSignal;
  /** Tells the target that a restore has ended, and whether it took all that is newer there. */
  restored(tookAll: boolean): Promise<unknown>;
}

/** Uses a right to read. The link ends when the signal fires. */
export async function openReading(
  machine: string,
  grant: ReadingGrant,
  settings: Settings,
  signal: AbortSignal,
): Promise<ReadingLink> {
  const timing = (): ReturnType<typeof heartbeatTiming> => heartbeatTiming(settings);
  const patience = AbortSignal.any([signal, AbortSignal.timeout(timing().silenceMs)]);
  const socket = await dialData(parseMachine(machine).host, grant.dataPort, grant.dataCertificate, patience);
  const link = new Link(socket, { counts: { bytesSent: 0, bytesReceived: 0 }, timing });
  const close = (): void => link.close(signal.reason ?? new Error("The link has been closed"));
  signal.addEventListener("abort", close, { signal: link.signal });
  await link.request(FrameKind.control, encodeJson({ type: "read", secret: grant.secret })).catch((error) => {
    close();
    throw error;
  });
  return {
    files: new RemoteFiles(link, { bytesTransferred: 0, bytesTransmitted: 0 }, () => 0),
    signal: link.signal,
    restored: (tookAll) => link.request(FrameKind.control, encodeJson({ type: "restored", tookAll })),
    [Symbol.dispose]: close,
  };
}
