import { Buffer } from "node:buffer";
import { type ChildProcess, spawn } from "node:child_process";
import { constants } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

/** The top folder of the checkout. */
export const CHECKOUT: string = join(fileURLToPath(import.meta.url), "../../..");

/** The executable that `./install.sh build` leaves. */
export const SM: string = join(CHECKOUT, "sm");

/** How to run a program. */
export interface RunOptions {
  /** Added to the test's environment. `undefined` removes a variable. */
  env?: Record<string, string | undefined>;
  cwd?: string;
  stdin?: string | Uint8Array;
  /** A command that executes the rest in its own place, such as `["ip", "netns", "exec", name]`. */
  prefix?: string[];
  /** Another copy of `sm`. */
  binary?: string;
  /** How long {@link run} waits before it kills the program and fails. Two minutes by default. */
  timeoutMs?: number;
}

/** How a program ended. A signal gives the code 128 plus its number. */
export interface RunResult {
  code: number;
  stdout: string;
  stderr: string;
}

/** A running program, whose output so far can be read. `await using` kills it. */
export class Process implements AsyncDisposable {
  readonly exited: Promise<RunResult>;
  readonly #child: ChildProcess;
  readonly #stdout: Buffer[] = [];
  readonly #stderr: Buffer[] = [];
  #running = true;

  constructor(command: string[], options: RunOptions = {}) {
    const [program, ...args] = [...options.prefix ?? [], ...command];
    const env = Object.entries({ ...Deno.env.toObject(), NO_COLOR: "1", ...options.env });
    this.#child = spawn(program, args, {
      cwd: options.cwd,
      env: Object.fromEntries(env.filter(([, value]) => value !== undefined)),
      stdio: [options.stdin === undefined ? "ignore" : "pipe", "pipe", "pipe"],
    });
    this.#child.stdout?.on("data", (chunk: Buffer) => this.#stdout.push(chunk));
    this.#child.stderr?.on("data", (chunk: Buffer) => this.#stderr.push(chunk));
    // A program may exit without reading its input.
    this.#child.stdin?.on("error", () => {}).end(options.stdin);
    this.exited = new Promise<RunResult>((resolve, reject) => {
      this.#child.on("error", reject).on("close", (code, signal) => {
        resolve({ code: code ?? 128 + constants.signals[signal!], stdout: this.stdout, stderr: this.stderr });
      });
    }).finally(() => this.#running = false);
  }

  get pid(): number {
    return this.#child.pid!;
  }

  get running(): boolean {
    return this.#running;
  }

  get stdout(): string {
    return Buffer.concat(this.#stdout).toString();
  }

  get stderr(): string {
    return Buffer.concat(this.#stderr).toString();
  }

  /** Sends a signal, unless the program has ended. */
  signal(signal: Deno.Signal): void {
    if (this.#child.exitCode !== null || this.#child.signalCode !== null || !this.#running) return;
    try {
      // ChildProcess.kill would send only the first signal.
      Deno.kill(this.pid, signal);
    } catch (error) {
      if (!(error instanceof Deno.errors.NotFound)) throw error;
    }
  }

  /** Waits for the end. Past the limit it kills the program and fails. */
  async wait(timeoutMs = 120_000): Promise<RunResult> {
    let timer: ReturnType<typeof setTimeout> | undefined;
    const late = new Promise<never>((_, reject) => {
      timer = setTimeout(() => {
        this.signal("SIGKILL");
        const command = this.#child.spawnargs.join(" ");
        reject(new Error(`Still running after ${timeoutMs} ms: ${command}\n${this.stdout}${this.stderr}`));
      }, timeoutMs);
    });
    return await Promise.race([this.exited, late]).finally(() => clearTimeout(timer));
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.signal("SIGKILL");
    await this.wait();
  }
}

/** Runs a program to its end, whatever its exit code. */
export function run(command: string[], options: RunOptions = {}): Promise<RunResult> {
  return new Process(command, options).wait(options.timeoutMs);
}

/** Runs a program that must succeed, and returns its standard output. */
export async function mustRun(command: string[], options: RunOptions = {}): Promise<string> {
  const { code, stdout, stderr } = await run(command, options);
  if (code !== 0) throw new Error(`Exit ${code} from: ${command.join(" ")}\n${stdout}${stderr}`);
  return stdout;
}

/** Starts the built `sm`. */
export function startSm(args: string[], options: RunOptions = {}): Process {
  return new Process([options.binary ?? SM, ...args], options);
}

/** Runs the built `sm` to its end, whatever its exit code. */
export function runSm(args: string[], options: RunOptions = {}): Promise<RunResult> {
  return startSm(args, options).wait(options.timeoutMs);
}
