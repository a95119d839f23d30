import { existsSync, readFileSync } from "node:fs";
import { Process, run, type RunOptions, type RunResult, type TempFolder, waitFor } from "../support/mod.ts";

const SET_UP = `
  mount -t tmpfs tmpfs /run
  mkdir /run/upper /run/work /run/bin
  mount -t overlay overlay -o lowerdir=/etc,upperdir=/run/upper,workdir=/run/work /etc
  rm -f /etc/pam.d/sm /etc/systemd/system/sm.service /etc/systemd/system/sm-protect.service
  sed -i '/^dtadmin:/d; /^dtmon:/d' /etc/group /etc/gshadow
  printf '%s\\n' '#!/bin/sh' 'echo "$*" >>/run/systemctl.log' '[ "$2" != is-active ] || [ -e /run/active ]' >/run/bin/systemctl
  chmod +x /run/bin/systemctl
  echo ready
  exec sleep 900`;

/**
 * A mount namespace in which sm was never installed, and where changes to /etc go nowhere. Its `systemctl` only
 * writes /run/systemctl.log, and calls a unit active when /run/active exists. Needs root.
 */
export class PrivateSystem implements AsyncDisposable {
  readonly #holder = new Process(["unshare", "--mount", "--propagation", "private", "sh", "-ec", SET_UP]);

  private constructor(private readonly folder: TempFolder) {}

  static async start(folder: TempFolder): Promise<PrivateSystem> {
    const system = new PrivateSystem(folder);
    await waitFor(() => system.#holder.stdout || !system.#holder.running);
    if (!system.#holder.running) throw new Error(`No private /etc: ${system.#holder.stderr}`);
    return system;
  }

  /** Runs a program inside, in the test's folder. */
  run(command: string[], options: RunOptions = {}): Promise<RunResult> {
    const prefix = [
      "nsenter",
      "--mount",
      `--target=${this.#holder.pid}`,
      "env",
      `--chdir=${this.folder.path}`,
    ];
    return run(command, {
      ...options,
      prefix,
      env: { PATH: `/run/bin:${Deno.env.get("PATH")}`, ...options.env },
    });
  }

  /** A file as it is inside, if it exists. */
  read(path: string): string | undefined {
    const seen = `/proc/${this.#holder.pid}/root${path}`;
    return existsSync(seen) ? readFileSync(seen, "utf8") : undefined;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#holder[Symbol.asyncDispose]();
  }
}
