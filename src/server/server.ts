import type { Events } from "../events/event.ts";
import type { Repsets } from "../repsets/repsets.ts";
import type { SourceModule } from "../source/source_module.ts";
import type { Store } from "../store/store.ts";
import type { TargetModule } from "../target/target_module.ts";

/** The parts of a running server, as command handlers get them. */
export interface Server {
  store: Store;
  events: Events;
  source: SourceModule;
  target: TargetModule;
  /** `new Repsets(store)`. */
  repsets: Repsets;
  /** Which halves take commands. */
  modules: { isLoaded(name: "source" | "target"): boolean };
}
