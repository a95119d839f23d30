import assert from "node:assert/strict";
import { chmodSync } from "node:fs";
import { join } from "node:path";
import { type ApiReply, type ApiRequest, callApi } from "./api_call.ts";
import { reservePorts } from "./ports.ts";
import { type Process, type RunOptions, type RunResult, runSm, startSm } from "./run.ts";
import { TempFolder } from "./temp_folder.ts";
import { waitFor } from "./wait_for.ts";

/** How to run a server. The run options also apply to the clients that {@link TestServer.sm} starts. */
export interface ServerOptions extends RunOptions {
  /** The address to listen on; 127.0.0.1 by default. */
  host?: string;
  /** A reserved free port by default. */
  port?: number;
  /** By default a new folder, which goes with the server. */
  stateDir?: string;
  /** More arguments for `sm serve`. */
  args?: string[];
}

/** A real `sm serve`. `await using` stops it and removes its state. */
export class TestServer implements AsyncDisposable {
  readonly host: string;
  readonly port: number;
  readonly stateDir: string;
  readonly #options: ServerOptions;
  readonly #owned = new DisposableStack();
  #process!: Process;
  #token?: Promise<string>;

  private constructor(options: ServerOptions) {
    this.#options = options;
    this.host = options.host ?? "127.0.0.1";
    this.port = options.port ?? this.#owned.use(reservePorts()).port;
    this.stateDir = options.stateDir ?? this.#newStateDir();
  }

  /** Starts a server and waits until it answers. */
  static async start(options: ServerOptions = {}): Promise<TestServer> {
    await using undo = new AsyncDisposableStack();
    const server = undo.use(new TestServer(options));
    await server.#launch();
    undo.move();
    return server;
  }

  /** `host:port`, as DTCL names a machine. */
  get address(): string {
    return `${this.host.includes(":") ? `[${this.host}]` : this.host}:${this.port}`;
  }

  get socketPath(): string {
    return join(this.stateDir, "sm.sock");
  }

  /** The latest process: its pid, its output, and signals to it. */
  get process(): Process {
    return this.#process;
  }

  /** Shuts down cleanly. */
  stop(): Promise<RunResult> {
    this.#process.signal("SIGTERM");
    this.#process.signal("SIGCONT");
    return this.#process.wait(30_000);
  }

  /** `kill -9`. */
  kill(): Promise<RunResult> {
    this.#process.signal("SIGKILL");
    return this.#process.wait();
  }

  /** Starts again with the same state and ports, after a clean stop if it still runs. */
  async restart(): Promise<void> {
    await this.stop();
    await this.#launch();
  }

  /** Calls the API over the local socket, which gives full access. */
  api(method: string, path: string, body?: unknown): Promise<ApiReply> {
    return callApi({ socketPath: this.socketPath }, method, path, { body });
  }

  /** Calls the API over HTTPS, with no login but what the request holds. */
  https(method: string, path: string, request?: ApiRequest): Promise<ApiReply> {
    return callApi({ host: this.host, port: this.port }, method, path, request);
  }

  /** Runs a subcommand with this server's state folder, whatever its exit code. */
  sm(args: string[], options: RunOptions = {}): Promise<RunResult> {
    const env = { ...this.#options.env, SM_STATE_DIR: this.stateDir, ...options.env };
    return runSm(args, { ...this.#options, ...options, env });
  }

  /** Runs a script that must succeed. In it, `localhost` is this server. */
  async dtcl(script: string, args: string[] = []): Promise<RunResult> {
    const result = await this.sm(["dtcl", ...args, "-c", script]);
    assert.equal(result.code, 0, `Script failed: ${script}\n${result.stdout}${result.stderr}`);
    return result;
  }

  /** Makes a new token. */
  async createToken(name: string, access: "full" | "monitor" = "full"): Promise<string> {
    const result = await this.sm(["token", "create", name, ...(access === "monitor" ? ["--monitor"] : [])]);
    assert.equal(result.code, 0, result.stderr);
    return result.stdout.trim();
  }

  /** A token with full access, made at first use. */
  token(): Promise<string> {
    return this.#token ??= this.createToken("harness");
  }

  /** The DTCL statement by which a script run elsewhere logs in here. */
  async login(): Promise<string> {
    return `LOGIN ${this.address} TOKEN "${await this.token()}";`;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    using _owned = this.#owned;
    await this.stop();
  }

  #newStateDir(): string {
    const folder = this.#owned.use(new TempFolder());
    // The server makes its own folder, so that it owns it as whichever user it runs.
    chmodSync(folder.path, 0o1777);
    return folder.join("state");
  }

  async #launch(): Promise<void> {
    const args = [
      "serve",
      "--listen",
      this.address,
      "--state-dir",
      this.stateDir,
      ...this.#options.args ?? [],
    ];
    this.#process = startSm(args, this.#options);
    await waitFor(async () => {
      assert(this.#process.running, `sm serve ended at start:\n${this.#process.stderr}`);
      return (await this.api("GET", "/v1/health").catch(() => undefined))?.status === 200;
    }, `sm serve on ${this.address}`);
  }
}
