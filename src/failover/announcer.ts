import { messageOf } from "../errors/sm_error.ts";
import type { Events } from "../events/event.ts";
import type { Clock } from "../time/clock.ts";
import { Alert, FAILOVER_EVENTS } from "./events.ts";
import type { Host, Place } from "./host.ts";
import { Loop } from "./loop.ts";

/** Announcements get lost, so the first is followed by more. */
const PAUSES_MS = [200, 300, 500, 1000, 1000, 2000, 5000];

/** Tells the link, again and again, that addresses are at this machine. */
export class Announcer {
  #sent = PAUSES_MS.length;
  readonly #loop: Loop;

  /** `places` gives the addresses that are held at the moment. `everyMs` is the pause after the burst. */
  constructor(ports: { host: Host; clock: Clock; events: Events }, places: () => Place[], everyMs: number) {
    const trouble = new Alert(ports.events);
    this.#loop = new Loop(ports.clock, async () => {
      const held = places();
      if (held.length === 0 || (this.#sent >= PAUSES_MS.length && everyMs === Infinity)) return Infinity;
      await Promise.all(held.map((place) => ports.host.announce(place)));
      trouble.clear();
      return PAUSES_MS[this.#sent++] ?? everyMs;
    }, (error) => trouble.raise(FAILOVER_EVENTS.monitorTrouble, messageOf(error)));
  }

  /** Announces now, and several times over the next seconds. */
  burst(): void {
    this.#sent = 0;
    this.#loop.wake();
  }

  /** Resolves once nothing more is sent. */
  stop(): Promise<void> {
    return this.#loop.stop();
  }
}
