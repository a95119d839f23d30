import type { Family } from "./command.ts";
import { REPSET_COMMANDS } from "./repset_commands.ts";

/** Every DTCL command and every route that derives from the table, in the order of the reference. */
export const FAMILIES: Family[] = [
  REPSET_COMMANDS,
];
