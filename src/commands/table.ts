import { CLIENT_COMMANDS } from "./client_commands.ts";
import type { Family } from "./command.ts";
import { CONNECTION_COMMANDS } from "./connection_commands.ts";
import { CONTROL_COMMANDS } from "./control_commands.ts";
import { DEVICE_COMMANDS } from "./device_commands.ts";
import { DOCTOR_ROUTES } from "./doctor_route.ts";
import { EMAIL_COMMANDS } from "./email_commands.ts";
import { FAILOVER_COMMANDS } from "./failover_commands.ts";
import { MONITOR_COMMANDS } from "./monitor_commands.ts";
import { MONITORING_ROUTES } from "./monitoring_routes.ts";
import { PAUSE_TARGET_COMMANDS } from "./pause_target_commands.ts";
import { RELEASE_TARGET_COMMAND } from "./release_target_command.ts";
import { REPSET_COMMANDS } from "./repset_commands.ts";
import { RESTORE_COMMANDS } from "./restore_commands.ts";
import { SESSION_COMMANDS } from "./session_commands.ts";
import { SETTING_COMMANDS } from "./setting_commands.ts";
import { STATISTICS_COMMANDS } from "./statistics_commands.ts";
import { STATUS_COMMANDS } from "./status_commands.ts";
import { TASK_COMMANDS } from "./task_commands.ts";
import { TRANSMISSION_COMMANDS } from "./transmission_commands.ts";
import { VERIFY_COMMANDS } from "./verify_commands.ts";

/** Every DTCL command and every route that derives from the table, in the order of the reference. */
export const FAMILIES: Family[] = [
  SESSION_COMMANDS,
  DEVICE_COMMANDS,
  SETTING_COMMANDS,
  CLIENT_COMMANDS,
  REPSET_COMMANDS,
  CONNECTION_COMMANDS,
  RELEASE_TARGET_COMMAND,
  STATUS_COMMANDS,
  CONTROL_COMMANDS,
  VERIFY_COMMANDS,
  RESTORE_COMMANDS,
  TASK_COMMANDS,
  TRANSMISSION_COMMANDS,
  PAUSE_TARGET_COMMANDS,
  MONITOR_COMMANDS,
  FAILOVER_COMMANDS,
  EMAIL_COMMANDS,
  STATISTICS_COMMANDS,
  DOCTOR_ROUTES,
  MONITORING_ROUTES,
];
