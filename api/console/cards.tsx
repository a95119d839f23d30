import type { ComponentChildren, VNode } from "preact";
import type { Overview } from "../../src/overview/overview.ts";
import type { Safety } from "../../src/overview/safety.ts";
import {
  connectionName,
  replicaName,
  restoreName,
  shareDone,
  showAge,
  showDuration,
  showProgress,
} from "../../src/overview/wording.ts";
import type { Progress } from "../../src/source/connection_status.ts";
import { showBytes } from "../../src/text/layout.ts";

interface Props<T> {
  item: T;
  /** The server's time. */
  now: string;
  buttons: ComponentChildren;
}

interface CardProps {
  title: string;
  item: { state: string; safety: Safety; roots?: { source: string; target: string }[] };
  facts: Record<string, string>;
  buttons: ComponentChildren;
  children?: ComponentChildren;
}

const ROOTS_SHOWN = 3;
const CAPTURE = { ordered: "ordered", watch: "watch, unordered" };
const yesNo = (fact: boolean): string => fact ? "yes" : "no";

function Card({ title, item: { state, safety, roots = [] }, facts, buttons, children }: CardProps): VNode {
  return (
    <article class={`card panel ${safety.level}`} aria-label={title}>
      <header>
        <h3>{title}</h3>
        <span class="state">{state}</span>
        <div class="buttons">{buttons}</div>
      </header>
      <p class="muted">
        {safety.reason}
        {roots.slice(0, ROOTS_SHOWN).map(({ source, target }) => <code key={source}>{source} → {target}
        </code>)}
        {roots.length > ROOTS_SHOWN && <code>and {roots.length - ROOTS_SHOWN} more</code>}
      </p>
      <dl>
        {Object.entries(facts).map(([name, value]) => (
          <div key={name}>
            <dt>{name}</dt>
            <dd>{value}</dd>
          </div>
        ))}
      </dl>
      {children}
    </article>
  );
}

function Bar({ label, progress }: { label: string; progress: Progress }): VNode {
  const share = shareDone(progress);
  // A bar that has once had a value cannot go back to having none, so each form is its own element.
  return (
    <label class="bar">
      {label}
      {share === undefined ? <progress key="open" /> : <progress key="known" value={share} />}
      <span class="muted">{showProgress(progress)}</span>
    </label>
  );
}

/** A connection, on its source. */
export function ConnectionCard({ item, now, buttons }: Props<Overview["connections"][number]>): VNode {
  const facts = {
    "Lag": showDuration(item.lagMs),
    "Queued": showBytes(item.queuedBytes),
    "Consistent": yesNo(item.consistent),
    "Capture": CAPTURE[item.capture],
    "Sent": showBytes(item.bytesSent),
    "Last good verify": showAge(item.verify.lastGoodAt, now),
  };
  return (
    <Card title={`${item.id} · ${connectionName(item)}`} item={item} facts={facts} buttons={buttons}>
      {["running", "paused"].includes(item.mirror.state) && <Bar label="Mirror" progress={item.mirror} />}
      {item.verify.state === "running" && <Bar label="Verify" progress={item.verify.progress} />}
      {item.warnings.filter((warning) => warning !== item.safety.reason).map((warning) => (
        <p key={warning} class="note warning">{warning}</p>
      ))}
    </Card>
  );
}

/** A restore, on the machine that it writes to. */
export function RestoreCard({ item, now }: Omit<Props<Overview["restores"][number]>, "buttons">): VNode {
  const facts = { "Started": showAge(item.startedAt, now), "Differing files kept": String(item.keptFiles) };
  return (
    <Card title={`${item.id} · ${restoreName(item)}`} item={item} facts={facts} buttons={null}>
      {item.state === "running" && <Bar label="Restore" progress={item.progress} />}
    </Card>
  );
}

/** A replica, on its target. */
export function ReplicaCard({ item, now, buttons }: Props<Overview["replicas"][number]>): VNode {
  const facts = {
    "Source last heard": showAge(item.lastContactAt, now),
    "Not yet applied": showBytes(item.journalBytes),
    "Consistent": yesNo(item.consistent),
    "Capture": CAPTURE[item.capture],
    "Received": showBytes(item.bytesReceived),
    "Complete": yesNo(item.complete),
  };
  return <Card title={replicaName(item)} item={item} facts={facts} buttons={buttons} />;
}

/** A failover monitor. */
export function MonitorCard({ item, now, buttons }: Props<Overview["monitors"][number]>): VNode {
  const facts = {
    ...Object.fromEntries(item.addresses.map(({ address, nic, state }) => [`${address} to ${nic}`, state])),
    "Failover": item.options.intervention ? "waits for a person" : "automatic",
    "Witness": yesNo(item.witness !== null),
    "Sets": item.repsets.join(", ") || "none",
    ...item.failedOverAt === null ? {} : { "Failed over": showAge(item.failedOverAt, now) },
  };
  return <Card title={item.name} item={item} facts={facts} buttons={buttons} />;
}
