import { SmError } from "../errors/sm_error.ts";
import type { ModuleName } from "../server/server.ts";
import { columns } from "../text/layout.ts";
import { VERSION } from "../version.ts";
import type { Command, CommandContext, Family } from "./command.ts";
import { helpLines } from "./help_text.ts";
import * as routes from "./server_routes.ts";

/** LOGIN's own failure, whose value is the level 0 rather than a negative code. */
class NoAccess extends SmError {
  override get code(): number {
    return 0;
  }
}

async function login({ args, session, print, signal }: CommandContext): Promise<number> {
  const machine = args.text("machine");
  const credentials = args.has("token")
    ? { token: args.text("token") }
    : { user: args.text("user"), password: args.text("password") };
  try {
    const { access } = await (await session.machines()).login(machine, credentials, signal);
    print(`User access level set to DT_${access.toUpperCase()}_ACCESS`);
    return access === "full" ? 2 : 1;
  } catch (error) {
    if (!(error instanceof SmError) || !["notLoggedIn", "accessDenied"].includes(error.kind)) throw error;
    print("User access level set to DT_NO_ACCESS");
    throw new NoAccess(error.kind, `Cannot log in to ${machine}: ${error.message}`);
  }
}

async function environment({ session, print, signal }: CommandContext): Promise<void> {
  const rows = await Promise.all(
    (await session.machines()).known().map(async (machine) => {
      try {
        const { access, ...modules } = await session.remote(machine).call(routes.getModules, {});
        const loaded = Object.entries(modules).filter(([, isLoaded]) => isLoaded).map(([name]) => name);
        return [machine, loaded.join(", ") || "none", `DT_${access.toUpperCase()}_ACCESS`];
      } catch (error) {
        if (!(error instanceof SmError) || signal.aborted) throw error;
        return [machine, "unknown", `DT_NO_ACCESS: ${error.message}`];
      }
    }),
  );
  const { source, target, repset, monitor } = session;
  print(
    ...Object.entries({ source, target, "replication set": repset, monitor })
      .map(([what, name]) => `Current ${what}: ${name ?? "none"}`),
    ...rows.length > 0 ? columns([["Machine", "Modules", "Access"], ...rows]) : [],
  );
}

function choose(role: ModuleName): Command {
  return {
    syntax: `${role.toUpperCase()} <machine>`,
    help: `Makes a machine the current ${role}. Nothing is contacted, so LOGIN may come before or after.`,
    on: "client",
    async run({ args, session }) {
      session[role] = (await session.machines()).note(args.text("machine"));
    },
  };
}

function load(module: ModuleName, loaded: boolean): Command {
  const route = routes.moduleRoute(module, loaded);
  return {
    syntax: `${loaded ? "" : "UN"}LOAD ${module.toUpperCase()} [machine]`,
    help: loaded
      ? `Loads the ${module} module, which takes up its connections again. It is loaded at start.`
      : `Unloads the ${module} module, which drops its links and refuses its commands. Connections are kept.`,
    on: "client",
    route,
    async run({ args, session }) {
      await session.remote(session[`${module}Or`](args.optionalText("machine"))).call(route, {});
    },
  };
}

/** Logins, the current machines, and the servers as a whole. */
export const SESSION_COMMANDS: Family = {
  title: "Session",
  routes: [routes.issueTicket, routes.listSettings],
  commands: [
    {
      syntax: ["LOGIN <machine> <user> <password> [domain]", "LOGIN <machine> TOKEN <token>+"],
      help:
        "Logs in with a system account or an API token. It returns 2 for full access, 1 for monitor access " +
        "and 0, which counts as a failure, for none, and prints `User access level set to DT_FULL_ACCESS` " +
        "(or `DT_MONITOR_ACCESS`†, `DT_NO_ACCESS`†). Linux accounts have no domain, so that is ignored†; " +
        "where PAM wants one, write it in the user's name.",
      on: "machine",
      route: routes.getServer,
      run: login,
    },
    {
      syntax: "LOGOUT <machine>",
      help: "Forgets the login to a machine.",
      on: "client",
      run: async ({ args, session }) => (await session.machines()).logout(args.text("machine")),
    },
    choose("source"),
    choose("target"),
    ...[true, false].flatMap((loaded) => [load("source", loaded), load("target", loaded)]),
    {
      syntax: "VERSION [machine]",
      help: "Prints the release of this client, and of the machine, source or target if there is one.",
      on: "machine",
      route: routes.getVersion,
      async run({ args, session, call, remote, print }) {
        const server = args.has("machine") || session.source || session.target
          ? await call(routes.getVersion, {})
          : null;
        print(`Client: sm ${VERSION}`, ...server ? [`Server ${remote().name}: sm ${server.version}`] : []);
      },
    },
    {
      syntax: "PING <machine>†",
      help: "Checks that a server answers. It needs no login.",
      on: "machine",
      route: routes.health,
      async run({ args, session, print, signal }) {
        const remote = await (await session.machines()).anonymous(args.text("machine"), signal);
        const startMs = performance.now();
        await remote.call(routes.health, {}, { signal });
        print(`${remote.name} answered in ${Math.round(performance.now() - startMs)} ms`);
      },
    },
    {
      syntax: "ENVIRONMENT†",
      help: "Lists the current choices, and the machines named so far with their modules and access.",
      on: "client",
      route: routes.getModules,
      run: environment,
    },
    {
      syntax: "SHUTDOWN <machine>†",
      help: "Stops a server cleanly. Its connections go on when it is started again.",
      on: "machine",
      route: routes.shutDown,
      run: async ({ call }) => void await call(routes.shutDown, {}),
    },
    {
      syntax: "HELP [<command:words>]",
      help:
        "Lists the commands, or explains those that begin with the given words. It pages at a terminal; `q` leaves.",
      on: "client",
      run: ({ args, families, page }) => page(helpLines(families, args.optionalText("command"))),
    },
  ],
};
