import type { Family } from "./command.ts";
import { EMAIL_COMMANDS } from "./email_commands.ts";
import { PAUSE_TARGET_COMMANDS } from "./pause_target_commands.ts";
import { DOCTOR_ROUTES } from "./doctor_route.ts";
import { REPSET_COMMANDS } from "./repset_commands.ts";
import { STATISTICS_COMMANDS } from "./statistics_commands.ts";
import { TASK_COMMANDS } from "./task_commands.ts";
import { TRANSMISSION_COMMANDS } from "./transmission_commands.ts";

/** Every DTCL command and every route that derives from the table, in the order of the reference. */
export const FAMILIES: Family[] = [
  REPSET_COMMANDS,
  TASK_COMMANDS,
  TRANSMISSION_COMMANDS,
  PAUSE_TARGET_COMMANDS,
  EMAIL_COMMANDS,
  STATISTICS_COMMANDS,
  DOCTOR_ROUTES,
];
