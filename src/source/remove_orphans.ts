import type { Sides } from "../mirror/route.ts";
import { type Disposal, disposeOfAll, handlingOf } from "../orphans/dispose_of_orphans.ts";
import { orphansToRemove } from "../orphans/find_orphans.ts";
import { SOURCE_EVENTS } from "./events.ts";
import type { Flow } from "./flow.ts";
import type { StoredConnection } from "./stored_connection.ts";
import type { Workspace } from "./workspace.ts";

/** Where a refused mass delete shows what would go. */
export function orphanLog(connection: StoredConnection): (line: string) => void {
  return (line) => connection.report(SOURCE_EVENTS.massDelete, line);
}

/** Has the target delete or move a replica's orphans. */
export async function removeOrphans(
  { connection, survey }: Workspace,
  flow: Flow,
  sides: Sides,
  signal: AbortSignal,
): Promise<void> {
  const handling = handlingOf(connection.parts.settings);
  const outcome = await disposeOfAll(
    orphansToRemove(sides, survey.paths, signal),
    (paths) => flow.peer.control({ type: "orphans", paths, handling }) as Promise<Disposal>,
  );
  connection.report(SOURCE_EVENTS.orphans, outcome);
}
