import { Tokens } from "../auth/tokens.ts";
import { openStore } from "../store/open_store.ts";
import { stateFolder } from "../store/state_folder.ts";
import { columns } from "../text/layout.ts";
import { didYouMean } from "../text/nearest.ts";
import { type Invocation, UsageError } from "./subcommand.ts";

const ACTIONS = ["create", "list", "revoke"];

/** `sm token`. It works on the state folder, so the server need not be running. */
export async function run({ positionals: [action, name], has, value }: Invocation): Promise<number> {
  if (!ACTIONS.includes(action)) {
    throw new UsageError(
      `sm token takes create, list or revoke, not "${action}".${didYouMean(action, ACTIONS)}`,
    );
  }
  if ((action === "list") !== (name === undefined)) {
    throw new UsageError(
      action === "list" ? "sm token list takes no name" : `sm token ${action} needs a NAME`,
    );
  }
  if (has("monitor") && action !== "create") throw new UsageError("--monitor goes with sm token create");
  const store = await openStore(stateFolder(value("state-dir")), { shared: true });
  try {
    const tokens = new Tokens(store);
    if (action === "create") console.log(await tokens.create(name, has("monitor") ? "monitor" : "full"));
    else if (action === "revoke") await tokens.revoke(name);
    else {
      const rows = (await tokens.list()).map(({ name, access, createdAt }) => [name, access, createdAt]);
      if (rows.length > 0) console.log(columns([["NAME", "ACCESS", "CREATED"], ...rows]).join("\n"));
      else console.error('There are no tokens. Make one with "sm token create NAME".');
    }
  } finally {
    store.close();
  }
  return 0;
}
