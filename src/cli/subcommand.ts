/** One option of a subcommand. */
export interface Option {
  /** The long name, without dashes. */
  name: string;
  /** A one-letter form. */
  short?: string;
  /** What the value is called in help, such as `DIR`. An option without one is a switch. */
  value?: string;
  summary: string;
}

/** What the user typed after a subcommand's name. */
export interface Invocation {
  positionals: string[];
  /** Whether a switch or option was given. */
  has(name: string): boolean;
  /** The last value given for an option. */
  value(name: string): string | undefined;
  /** Every value given for an option, in order. */
  values(name: string): string[];
  /** The arguments as typed. */
  raw: string[];
}

/** Runs a subcommand and resolves to its exit code. What it throws is printed as one line. */
export type Entry = (invocation: Invocation) => Promise<number>;

/** One subcommand of `sm`. Parsing, help, completion and the manual page derive from it. */
export interface Subcommand {
  name: string;
  summary: string;
  /** What follows the name, one line for each form. */
  usage: string[];
  /** Paragraphs for help and the manual page. */
  description?: string[];
  options: Option[];
  /** Fixed words that can follow the name, for completion. */
  words?: string[];
  /** The least and the most positional arguments. The default is none. */
  positionals?: [least: number, most: number];
  /** Also takes long options after one dash, as in `-server`. */
  singleDash?: boolean;
  /** Imported on use, so that no subcommand pays for another's code. */
  load(): Promise<{ run: Entry }>;
}

/** The options that every subcommand takes. */
export const COMMON_OPTIONS: Option[] = [
  {
    name: "state-dir",
    value: "DIR",
    summary: "The state folder (default: SM_STATE_DIR, else the usual place)",
  },
  { name: "help", short: "h", summary: "Show how to use the command" },
];

/** A mistake on the command line. It ends the program with exit code 2. */
export class UsageError extends Error {
  override readonly name = "UsageError";
}
