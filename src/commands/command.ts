import type { z } from "zod";
import type { Remote } from "../client/remote.ts";
import type { Progress } from "../source/connection_status.ts";
import type { Arguments } from "./arguments.ts";
import type { Route } from "./route.ts";
import type { Session } from "./session.ts";
import type { Value } from "./value.ts";

/** What the client's side of a command works with. */
export interface CommandContext {
  args: Arguments;
  /** The current source, target, set and monitor, and the way to any machine. */
  session: Session;
  /** The machine that the command's `on` picks. Throws when none is chosen. */
  remote(): Remote;
  /** Calls a route on that machine. */
  call<Request extends z.ZodObject, Reply extends z.ZodType>(
    route: Route<Request, Reply>,
    request: z.input<Request>,
  ): Promise<z.output<Reply>>;
  /** Prints lines of the result. Control characters are escaped. */
  print(...lines: string[]): void;
  /** Prints lines a screen at a time at a terminal. */
  page(lines: string[]): Promise<void>;
  /** Prints a line to standard error. */
  warn(line: string): void;
  /** Awaits `work`. At a terminal it shows a progress bar meanwhile, fed by `poll`. */
  withProgress<T>(work: Promise<T>, poll: () => Promise<Progress>): Promise<T>;
  /** The whole command table, for HELP. */
  families: Family[];
  /** Fires when the user interrupts the command. */
  signal: AbortSignal;
}

/** One DTCL command. Parser, help, completion, routes, OpenAPI and the reference derive from it. */
export interface Command {
  /** Such as `SCHEDULE START`. The default is the keywords that the syntax begins with. */
  name?: string;
  /** One or more forms, in the notation that notation.ts describes. */
  syntax: string | string[];
  /** Whole sentences. The first is the summary. */
  help: string;
  /**
   * Where `call` goes. `source`: the current source. `target`: the `<target>` argument, else the current
   * target. `machine`: the `<machine>` argument, else the source, else the target. `client`: nowhere.
   */
  on: "source" | "target" | "machine" | "client";
  /** Its own route or routes, which OpenAPI marks with its name. `run` may call others too. */
  route?: Route | Route[];
  /** The client's side. Returning nothing returns 0 to the script. Failures are `SmError`s. */
  run(context: CommandContext): Promise<Value | void> | Value | void;
}

/** Commands that belong together: one section of help and of the reference. */
export interface Family {
  /** Families with the same title share a section. */
  title: string;
  /** Paragraphs that follow the section's commands in the reference. */
  notes?: string[];
  commands: Command[];
  /** Routes that no command owns. */
  routes?: Route[];
}

/** Thrown by a command to end the script. */
export class Exit extends Error {
  constructor(readonly exitCode?: number) {
    super("exit");
  }
}

/** The forms of a command's syntax. */
export function formsOf(command: Pick<Command, "syntax">): string[] {
  return [command.syntax].flat();
}

/** A command's name in capitals, such as `REPSET RULE ADD`. */
export function nameOf(command: Pick<Command, "name" | "syntax">): string {
  return command.name ?? formsOf(command)[0].replace(/[†+]/g, "").match(/^[A-Z]+( [A-Z]+(?= |$))*/)![0];
}

/** The routes that a command owns. */
export function routesOf(command: Command): Route[] {
  return [command.route ?? []].flat();
}

/** Every route of these families, once. */
export function allRoutes(families: Family[]): Route[] {
  return [
    ...new Set(families.flatMap(({ commands, routes = [] }) => [...commands.flatMap(routesOf), ...routes])),
  ];
}
