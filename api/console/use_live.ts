import { useEffect, useRef, useState } from "preact/hooks";
import { messageOf } from "../../src/errors/sm_error.ts";
import type { ServerEvent } from "../../src/events/event.ts";
import type { Overview } from "../../src/overview/overview.ts";
import { type Api, ApiError } from "./api.ts";
import { extended, type Point, type Reading } from "./history.ts";

const EVENTS_SHOWN = 50;

/** What the page knows of the server. With a `failure`, the rest is out of date. */
export interface Live {
  reading?: Reading;
  events: ServerEvent[];
  history: Point[];
  failure?: string;
}

/** Asks the server every UpdateInterval. The function that it returns asks at once. */
export function useLive(api: Api, logOut: (reason: string) => void): [Live, () => void] {
  const [live, setLive] = useState<Live>({ events: [], history: [] });
  const hurry = useRef(() => {});
  useEffect(() => {
    let ended = false;
    (async () => {
      for (let refreshSeconds = 1; !ended;) {
        const pause = new Promise<void>((resolve) => hurry.current = resolve);
        try {
          const overview = await api<Overview>("GET", "status");
          const reading = { atMs: Date.now(), overview };
          const events = await api<ServerEvent[]>("GET", `events/recent?limit=${EVENTS_SHOWN}`);
          refreshSeconds = overview.refreshSeconds;
          setLive((old) => ({ reading, events, history: extended(old.history, old.reading, reading) }));
        } catch (error) {
          // Trying on with a revoked login would only count as guessing.
          if (error instanceof ApiError && [401, 403].includes(error.status)) return logOut(error.message);
          setLive((old) => ({ ...old, failure: messageOf(error), history: extended(old.history) }));
        }
        const timer = setTimeout(hurry.current, refreshSeconds * 1000);
        await pause;
        clearTimeout(timer);
      }
    })();
    return () => {
      ended = true;
      hurry.current();
    };
  }, [api]);
  return [live, () => hurry.current()];
}
