/**
 * Forwards ports of 127.0.0.2 to the same ports of 127.0.0.1, and holds each direction's bytes for a time.
 *
 * Usage: deno run --allow-net delay_proxy.ts MILLISECONDS PORT…
 *
 * @module
 */
import { setTimeout as sleep } from "node:timers/promises";

const [delayMs, ...ports] = Deno.args.map(Number);
/** Stands for TCP's window, which at 50 ms this keeps from being the limit. */
const HELD_BYTES_MAX = 16 << 20;

async function forward(from: Deno.TcpConn, to: Deno.TcpConn): Promise<void> {
  const held = new TransformStream<{ dueAt: number; bytes: Uint8Array }>({}, {}, {
    highWaterMark: HELD_BYTES_MAX,
    size: ({ bytes }) => bytes.length,
  });
  const take = async (): Promise<void> => {
    const [writer, buffer] = [held.writable.getWriter(), new Uint8Array(1 << 20)];
    for (let size; (size = await from.read(buffer)) !== null;) {
      await writer.write({ dueAt: performance.now() + delayMs, bytes: buffer.slice(0, size) });
    }
    await writer.close();
  };
  const give = async (): Promise<void> => {
    for await (const { dueAt, bytes } of held.readable) {
      if (dueAt > performance.now()) await sleep(dueAt - performance.now());
      for (let done = 0; done < bytes.length;) done += await to.write(bytes.subarray(done));
    }
    await to.closeWrite();
  };
  await Promise.all([take(), give()]);
}

async function carry(near: Deno.TcpConn, port: number): Promise<void> {
  using _near = near;
  using far = await Deno.connect({ hostname: "127.0.0.1", port });
  for (const socket of [near, far]) socket.setNoDelay(true);
  await Promise.all([forward(near, far), forward(far, near)]);
}

const listeners = ports.map((port) => Deno.listen({ hostname: "127.0.0.2", port }));
console.log("ready");
await Promise.all(listeners.map(async (listener) => {
  // An end that resets its connection is passed on as a close.
  for await (const socket of listener) carry(socket, listener.addr.port).catch(() => {});
}));
