import type { Machines } from "../client/machines.ts";
import type { Remote } from "../client/remote.ts";
import { SmError } from "../errors/sm_error.ts";

/** What a DTCL client remembers between commands. Omitted arguments fall back on it. */
export class Session {
  source?: string;
  target?: string;
  repset?: string;
  monitor?: string;
  /** Interrupts the calls of the command that is running. */
  signal?: AbortSignal;
  /** The sets whose drafts this client has edited. */
  readonly edited: Set<string> = new Set();

  /** `loadMachines` is put off until a command needs a server, since the network code is slow to load. */
  constructor(private readonly loadMachines: () => Promise<Machines>) {}

  #machines?: Promise<Machines>;

  /** The logins that this client holds. */
  machines(): Promise<Machines> {
    return this.#machines ??= this.loadMachines();
  }

  /** Any machine's API. */
  remote(machine: string): Remote {
    return {
      name: machine,
      call: async (endpoint, request, options) =>
        (await this.machines()).remote(machine).call(endpoint, request, { signal: this.signal, ...options }),
    };
  }

  /** The named source, else the current one. */
  sourceOr(named?: string): string {
    const source = named ?? this.source;
    if (source !== undefined) return source;
    throw new SmError(
      "noSource",
      "No source is chosen. Use SOURCE <machine> first, such as SOURCE localhost",
    );
  }

  /** The named target, else the current one. */
  targetOr(named?: string): string {
    const target = named ?? this.target;
    if (target !== undefined) return target;
    throw new SmError("noTarget", "No target is chosen. Use TARGET <machine> first");
  }

  /** The named replication set, else the current one. */
  repsetOr(named?: string): string {
    const repset = named ?? this.repset;
    if (repset !== undefined) return repset;
    throw new SmError(
      "badParameter",
      "No replication set is chosen. Use REPSET USE <name> or REPSET CREATE <name>",
    );
  }

  /** The `host:port` by which the current source knows a target: what its connections hold as `target`. */
  async targetAddress(named?: string): Promise<string> {
    if (named?.toUpperCase() === "TDU") return "TDU";
    return (await this.machines()).addressFrom(this.sourceOr(), this.targetOr(named), this.signal);
  }
}
