import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { messageOf } from "../../src/errors/sm_error.ts";
import { apiFor, authorizationFor } from "./api.ts";
import { Dashboard, type Session } from "./dashboard.tsx";

/** The login form, then the dashboard. The login lives in memory alone, so closing the page ends it. */
export function App(): VNode {
  const [session, setSession] = useState<Session>();
  const [problem, setProblem] = useState("");
  const [busy, setBusy] = useState(false);

  async function logIn(event: Event): Promise<void> {
    event.preventDefault();
    const fields = new FormData(event.target as HTMLFormElement);
    const api = apiFor(authorizationFor(String(fields.get("user")).trim(), String(fields.get("secret"))));
    setBusy(true);
    try {
      setSession({ api, server: await api("GET", "server") });
    } catch (error) {
      setProblem(messageOf(error));
    }
    setBusy(false);
  }

  function logOut(reason: string): void {
    setSession(undefined);
    setProblem(reason);
    document.title = "sm";
  }

  if (session) return <Dashboard session={session} logOut={logOut} />;
  return (
    <form class="login panel" method="post" onSubmit={logIn}>
      <h1>
        <span class="logo">sm</span> Replication and failover
      </h1>
      <label>
        User<input name="user" autocomplete="username" placeholder="Leave empty to use a token" />
      </label>
      <label>
        Password or token<input name="secret" type="password" autocomplete="current-password" required />
      </label>
      {problem && <p class="critical note" role="alert">{problem}</p>}
      <button type="submit" class="primary" disabled={busy}>Log in</button>
      <p class="muted">
        Root and the group dtadmin have full access, and dtmon may look. To make a token, run{" "}
        <code>sm token create NAME</code> on the server.
      </p>
    </form>
  );
}
