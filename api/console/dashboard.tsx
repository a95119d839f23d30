import type { ComponentChildren, VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { Access } from "../../src/auth/access.ts";
import { messageOf } from "../../src/errors/sm_error.ts";
import type { ServerEvent } from "../../src/events/event.ts";
import { type Action, connectionActions, monitorActions, replicaActions } from "./actions.ts";
import type { Api } from "./api.ts";
import { ConnectionCard, MonitorCard, ReplicaCard, RestoreCard } from "./cards.tsx";
import { Chart } from "./chart.tsx";
import { Confirmation } from "./confirmation.tsx";
import { useLive } from "./use_live.ts";
import { Verdict } from "./verdict.tsx";

/** A login that the server has accepted. */
export interface Session {
  api: Api;
  server: { name: string; port: number; version: string; access: Access };
}

function Section({ title, children }: { title: string; children: ComponentChildren }): VNode | null {
  if (Array.isArray(children) && children.length === 0) return null;
  return (
    <section aria-label={title}>
      <h2>{title}</h2>
      {children}
    </section>
  );
}

function EventTable({ events }: { events: ServerEvent[] }): VNode {
  return (
    <div class="events panel" tabIndex={0}>
      <table>
        <tbody>
          {events.toReversed().map(({ sequence, time, id, severity, message }) => (
            <tr key={sequence} class={{ info: "idle", warning: "warning", error: "critical" }[severity]}>
              <td class="muted">{new Date(time).toLocaleString("sv")}</td>
              <td>
                <span class="state">{severity}</span>
              </td>
              <td class="muted">{id}</td>
              <td>{message}</td>
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

/** Everything behind the login. */
export function Dashboard(
  { session: { api, server }, logOut }: { session: Session; logOut(reason: string): void },
): VNode {
  const [live, refresh] = useLive(api, logOut);
  const [asking, setAsking] = useState<Action>();
  const [working, setWorking] = useState<string[]>([]);
  const [notice, setNotice] = useState<{ level: string; text: string }>();
  const overview = live.reading?.overview;
  const level = live.failure ? "unknown" : overview?.level;
  useEffect(() => void (document.title = [level, server.name, "sm"].filter(Boolean).join(" · ")), [level]);

  async function perform({ label, path, body = {}, done }: Action): Promise<void> {
    setWorking((paths) => [...paths, path]);
    setNotice({ level: "idle", text: `${label}: under way…` });
    try {
      const { warnings = [] } = await api<{ warnings?: string[] } | undefined>("POST", path, body) ?? {};
      setNotice({ level: warnings.length > 0 ? "warning" : "safe", text: [done, ...warnings].join(" ") });
    } catch (error) {
      setNotice({ level: "critical", text: messageOf(error) });
    }
    setWorking((paths) => paths.filter((other) => other !== path));
    refresh();
  }

  function answer(agreed?: Action): void {
    setAsking(undefined);
    if (agreed) perform(agreed);
  }

  const buttons = (actions: Action[]): ComponentChildren =>
    server.access === "full" && actions.map((action) => (
      <button
        type="button"
        key={action.path}
        disabled={working.includes(action.path) || live.failure !== undefined}
        onClick={() => action.confirm ? setAsking(action) : perform(action)}
      >
        {action.label}
      </button>
    ));

  return (
    <main>
      <nav>
        <span class="logo">sm</span>
        <b>{server.name}:{server.port}</b>
        <span class="muted">{server.version} · {server.access} access</span>
        <div class="buttons">
          <button type="button" onClick={() => logOut("")}>Log out</button>
        </div>
      </nav>
      <Verdict live={live} />
      {overview && (
        <div class={live.failure ? "stale" : ""}>
          <Section title="Restores">
            {overview.restores.map((item) => <RestoreCard key={item.id} item={item} now={overview.time} />)}
          </Section>
          <Section title="Connections">
            {overview.connections.map((item) => (
              <ConnectionCard
                key={item.id}
                item={item}
                now={overview.time}
                buttons={buttons(connectionActions(item))}
              />
            ))}
          </Section>
          <Section title="Replicas">
            {overview.replicas.map((item) => (
              <ReplicaCard
                key={item.id}
                item={item}
                now={overview.time}
                buttons={buttons(replicaActions(item))}
              />
            ))}
          </Section>
          <Section title="Failover monitors">
            {overview.monitors.map((item) => (
              <MonitorCard
                key={item.name}
                item={item}
                now={overview.time}
                buttons={buttons(monitorActions(item))}
              />
            ))}
          </Section>
          <Section title="Throughput and lag">
            <div class="panel">
              <Chart history={live.history} />
            </div>
          </Section>
          <Section title="Recent events">
            <EventTable events={live.events} />
          </Section>
        </div>
      )}
      {asking && <Confirmation action={asking} answer={answer} />}
      {notice && (
        <div class={`notice panel ${notice.level}`} role="alert">
          <span>{notice.text}</span>
          <button type="button" onClick={() => setNotice(undefined)}>Close</button>
        </div>
      )}
    </main>
  );
}
