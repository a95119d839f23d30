import type { VNode } from "preact";
import type { Overview } from "../../src/overview/overview.ts";
import type { Live } from "./use_live.ts";

const SIGNS = { idle: "–", safe: "✓", warning: "!", critical: "✕" };

function summaryOf({ level, connections, replicas, monitors }: Overview): string {
  if (level === "idle") return "Connect a replication set with CONNECT, or protect a folder with sm mirror.";
  const counts = { connection: connections.length, replica: replicas.length, monitor: monitors.length };
  const listed = Object.entries(counts).filter(([, count]) => count > 0).map(([noun, count]) =>
    `${count} ${noun}${count > 1 ? "s" : ""}`
  );
  const unordered = [...connections, ...replicas].some(({ capture }) => capture === "watch");
  return `${listed.join(", ")}, nothing wrong.` +
    (unordered ? " Watch capture keeps no write order: put a live database under sm protect." : "");
}

/** The answer to "is my data safe?". It never repeats an old answer for a server that has fallen silent. */
export function Verdict({ live: { reading, failure } }: { live: Live }): VNode | null {
  const overview = failure === undefined ? reading?.overview : undefined;
  if (!overview && failure === undefined) return null;
  const level = overview?.level ?? "critical";
  return (
    <section class={`verdict ${level}`} role="status">
      <span class="sign" aria-hidden="true">{overview ? SIGNS[level] : "?"}</span>
      <div>
        <h1>{overview?.headline ?? "The state of the data is unknown"}</h1>
        {!overview && (
          <p>{failure} {reading && `What follows is from ${new Date(reading.atMs).toLocaleTimeString()}.`}</p>
        )}
        {overview?.concerns.length === 0 && <p>{summaryOf(overview)}</p>}
        {overview?.concerns.map(({ subject, reason }) => (
          <p key={subject}>
            <b>{subject}:</b> {reason}
          </p>
        ))}
      </div>
    </section>
  );
}
