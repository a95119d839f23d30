import { Limiter } from "../async/limiter.ts";
import { SmError } from "../errors/sm_error.ts";
import type { Events } from "../events/event.ts";
import { SERVER_EVENTS } from "./events.ts";
import type { ModuleName } from "./server.ts";

type Parts = Record<ModuleName, { setLoaded(loaded: boolean): Promise<void> }>;

/** Which of a server's two modules are loaded. */
export class Modules<P extends Parts> {
  readonly loaded: Record<ModuleName, boolean> = { source: true, target: true };
  readonly #turns = new Limiter();

  constructor(private readonly parts: P, private readonly events: Events) {}

  /** A module, for a command. Throws while it is unloaded. */
  get<N extends ModuleName>(name: N): P[N] {
    if (this.loaded[name]) return this.parts[name];
    throw new SmError(
      `${name}NotLoaded`,
      `The ${name} module is not loaded. Use LOAD ${name.toUpperCase()} <machine>.`,
    );
  }

  /** Loads or unloads a module, after any earlier such change has ended. */
  setLoaded(name: ModuleName, loaded: boolean): Promise<void> {
    return this.#turns.run(async () => {
      if (this.loaded[name] === loaded) return;
      await this.parts[name].setLoaded(loaded);
      this.loaded[name] = loaded;
      if (loaded) this.events.emit(SERVER_EVENTS.moduleLoaded, `The ${name} module is loaded`);
      else this.events.emit(SERVER_EVENTS.moduleUnloaded, `The ${name} module is unloaded`);
    });
  }
}
