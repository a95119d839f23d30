import { connect, createServer, type Server, type Socket } from "node:net";
import { once } from "node:events";
import type { Pair } from "../support/mod.ts";

const HOST = "127.0.0.2";

/** Stands before a pair's target on another loopback address, and does to the data link what networks do. */
export class Proxy {
  /** While true, nothing gets through and nothing is closed. */
  silent = false;
  /** Falls silent once `bytes` has passed this. */
  silentAfterBytes = Infinity;
  /** How long each piece is held. */
  delayMs = 0;
  /** Forwarded to the target's data port. */
  bytes = 0;
  /** When each link was opened. */
  readonly dials: number[] = [];
  readonly address: string;
  readonly #sockets = new Set<Socket>();

  private constructor(private readonly pair: Pair) {
    this.address = `${HOST}:${pair.target.port}`;
  }

  static async start(pair: Pair): Promise<Proxy> {
    const proxy = new Proxy(pair);
    const servers = await Promise.all([false, true].map((isData) => proxy.#listen(isData)));
    pair.defer(() => {
      for (const server of servers) server.close();
      proxy.drop();
    });
    return proxy;
  }

  /** Connects the pair through the proxy. */
  async connect(): Promise<void> {
    const { pair } = this;
    const script = await pair.target.login() + pair.connection();
    await pair.dtcl(script.replaceAll(pair.target.address, this.address));
  }

  /** Resets all links. */
  drop(): void {
    for (const socket of this.#sockets) socket.destroy();
  }

  async #listen(isData: boolean): Promise<Server> {
    const { host, port: apiPort } = this.pair.target;
    const port = apiPort + Number(isData);
    const server = createServer((near) => {
      if (isData) this.dials.push(performance.now());
      const far = connect(port, host);
      this.#forward(near, far, isData, true);
      this.#forward(far, near, isData, false);
    });
    await once(server.listen(port, HOST), "listening");
    return server;
  }

  #forward(from: Socket, to: Socket, isData: boolean, counts: boolean): void {
    this.#sockets.add(from);
    // A stream that has lost a piece can never carry another.
    let isDead = false;
    from.setNoDelay().on("error", () => {}).on("close", () => {
      this.#sockets.delete(from);
      if (!(isData && this.silent)) to.end();
    }).on("data", (piece: Uint8Array) => {
      if ((isDead ||= isData && this.silent)) return;
      to.write(piece);
      if (!isData) return;
      if (counts && (this.bytes += piece.length) > this.silentAfterBytes) {
        [this.silent, this.silentAfterBytes] = [true, Infinity];
      }
      if (this.delayMs === 0) return;
      from.pause();
      setTimeout(() => from.resume(), this.delayMs);
    });
  }
}
