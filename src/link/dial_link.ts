import { messageOf, SmError } from "../errors/sm_error.ts";
import { X509Certificate } from "node:crypto";
import type { Socket } from "./wire.ts";

/** The end of the name in a data certificate. No public authority may sign for it, so only the pin can vouch. */
export const DATA_NAME_SUFFIX = ".sm.invalid";

/** Opens TLS to a data port, and accepts only the certificate that the grant named. */
export async function dialData(
  host: string,
  port: number,
  certificatePem: string,
  signal: AbortSignal,
): Promise<Socket> {
  const names = new X509Certificate(certificatePem).subjectAltName?.split(", ") ?? [];
  const hostname = names.find((name) => name.endsWith(DATA_NAME_SUFFIX))?.replace("DNS:", "");
  if (!hostname) throw new SmError("untrusted", "the target's data certificate does not bear its name");
  let socket: Deno.Conn | undefined;
  const close = (): void => socket?.close();
  try {
    const plain = socket = await Deno.connect({ hostname: host, port, signal });
    plain.setNoDelay(true);
    const secured = socket = await Deno.startTls(plain, { hostname, caCerts: [certificatePem] });
    signal.addEventListener("abort", close);
    signal.throwIfAborted();
    await secured.handshake();
    return secured;
  } catch (error) {
    signal.removeEventListener("abort", close);
    try {
      close();
    } catch {
      // The failure has closed it already.
    }
    if (signal.aborted) throw new SmError("timedOut", `its data port ${port} does not answer`);
    if (/certificate/i.test(messageOf(error))) {
      throw new SmError(
        "untrusted",
        "it is not the server that the connection was made to. Disconnect and connect again",
      );
    }
    throw new SmError("unreachable", `its data port ${port} cannot be reached: ${messageOf(error)}`);
  } finally {
    signal.removeEventListener("abort", close);
  }
}
