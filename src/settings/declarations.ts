import { isIP } from "node:net";
import { SmError } from "../errors/sm_error.ts";
import { didYouMean } from "../text/nearest.ts";
import { flag, folder, integer, limit, line, type Setting, type SettingValue } from "./setting.ts";

const INT_MAX = 2 ** 31 - 1;
const MEGABYTES_MAX = 2 ** 32 - 1;

const afterRestart = <T extends SettingValue>(setting: Setting<T>): Setting<T> => ({
  ...setting,
  restart: true,
});

const optionalPath = (meaning: string): Setting<string> =>
  line("", "an absolute path, or empty", (text) => /^(\/|$)/.test(text), meaning);

const script = (when: string): Setting<string> => optionalPath(`The script that a new monitor runs ${when}`);

const fileName = (initial: string, meaning: string): Setting<string> =>
  line(initial, "a file name without a slash", (text) => /^(?!\.\.?$)[^/]{1,200}$/.test(text), meaning);

const secret = (meaning: string): Setting<string> => ({
  ...line("", "one line", () => true, meaning),
  secret: true,
});

const ignored = (initial: SettingValue = ""): Setting => ({
  ...line("", "anything on one line", () => true, "No effect"),
  default: initial,
  parse: (text) => /^\d{1,15}$/.test(text) ? +text : /^\P{Cc}{0,4095}$/u.test(text) ? text : undefined,
  noEffect: true,
});

const network = {
  NetPort: afterRestart(integer(1100, 1025, 65535, "The port of the API, unless `--listen` names one")),
  DataPort: afterRestart(
    integer(1101, 1025, 65535, "The port for replicated data. Until set, it is the API's port plus 1"),
  ),
  DefaultAddress: afterRestart(line(
    "",
    "an IP address, or empty",
    (text) => text === "" || isIP(text) !== 0,
    "The address to listen on, unless `--listen` names one. Empty means all",
  )),
  HBTTL: integer(10, 1, 86400, "Seconds of silence before a peer counts as down"),
  HBInterval: integer(3, 1, 86400, "Seconds between heartbeats"),
  HBTrace: flag(0, "1 logs each heartbeat"),
};

const mirroring = {
  AutoReconnect: flag(1, "1 takes a connection up again by itself after a restart or a full queue"),
  AutoRemirror: integer(
    1,
    0,
    3,
    "When a remirror is needed: 0 wait for MIRROR START, 1 send differing blocks by checksum, 2 send everything, " +
      "3 send files whose time or size differ",
  ),
  CalculateOnConnect: flag(
    1,
    "1 counts the set's files and bytes for a mirror, so that progress has a total",
  ),
  ChecksumAll: flag(1, "1 makes a checksum mirror compare every file, even where time and size agree"),
  MirrorZeroKFiles: flag(1, "0 leaves empty files out of a mirror"),
  MirrorOverwrite: integer(
    1,
    0,
    2,
    "When a mirror overwrites a file on the target: 0 never, 1 always, 2 if older",
  ),
  MirrorQueueLimit: integer(1000, 1, 1_000_000, "Mirror operations that may wait to be sent"),
  HPQueueRatio: integer(5, 1, 65535, "Replication batches sent for each mirror batch"),
  RemapLink: flag(1, "1 rewrites an absolute symlink into the set to its mapped path; 0 keeps it"),
  TGExecutionRetryLimit: integer(
    0,
    0,
    65536,
    "Tries before the target gives up an operation; 0 never gives up",
  ),
  EnableTaskCmdProcessing: flag(0, "1 lets QUEUETASK run programs on this machine"),
};

const orphans = {
  MoveOrphanedFiles: flag(0, "What the target does with an orphan: 0 delete, 1 move"),
  MoveOrphansDir: folder("orphans", "Where the target moves orphans"),
  LogAllOrphans: flag(0, "1 logs each orphan by name"),
  RemoveOrphansTime: integer(0, 0, INT_MAX, "The least age, in minutes, of an orphan that is removed"),
};

const queue = {
  QMemoryBufferMax: integer(128, 1, 1_048_576, "MB of changes queued in memory"),
  QJournalDir: afterRestart(folder("queue", "Where changes are queued on disk")),
  QJournalFileSize: integer(5, 1, 4095, "MB in one queue file"),
  QJournalSpaceMax: limit(MEGABYTES_MAX, "MB that the disk queue may take; 0 means no disk queue"),
  QJournalFreeSpaceMin: integer(50, 0, MEGABYTES_MAX, "MB that the queue leaves free on its disk"),
  QueueSizeAlertThreshold: integer(50, 0, 100, "How full the queue is, in percent, when an alert is raised"),
};

const monitors = {
  AllMustFail: flag(1, "A new monitor has TRIGGERALL (1) or TRIGGERONE (0)"),
  AllFailover: flag(1, "A new monitor has FAILALL (1) or FAILONE (0)"),
  UserIntervention: flag(1, "A new monitor has INTERVENTION (1) or NOINTERVENTION (0)"),
  PreFailoverWait: flag(1, "A new monitor has FODELAY (1) or NOFODELAY (0)"),
  PreFailbackWait: flag(1, "A new monitor has FBDELAY (1) or NOFBDELAY (0)"),
  MissedPackets: integer(
    5,
    1,
    65535,
    "Probes that a new monitor may miss before an address counts as failed",
  ),
  PreFailoverScript: script("before a failover"),
  PostFailoverScript: script("after a failover"),
  PreFailbackScript: script("before a failback"),
  PostFailbackScript: script("after a failback"),
  FailoverScriptTimeout: integer(
    600,
    1,
    86400,
    "Seconds after which a failover or failback script is killed",
  ),
  WitnessCaFile: optionalPath("The authority that signed an https witness's certificate"),
  WitnessCertFile: optionalPath("The certificate that this server shows to an https witness"),
  WitnessKeyFile: optionalPath("The key of that certificate"),
};

const reporting = {
  LogDir: folder("logs", "Where the event log and other logs are written"),
  MaxNumberofLogFiles: integer(5, 1, 999, "Event log files kept"),
  MaxLogFileSize: integer(
    1_048_576,
    1,
    2 ** 40,
    "Bytes in one event log file. A file holds at least one event",
  ),
  VerifyLogName: fileName("DTVerify.log", "The name of the verify log, after the set's name and a space"),
  VerifyLogAppend: flag(1, "1 adds each verify to its log; 0 starts the log afresh"),
  VerifyLogLimit: integer(1_048_576, 0, 2 ** 40, "Bytes that a verify log may take"),
  StatsFileName: line(
    "statistic.sts",
    "a file's name or path",
    (text) => /[^/\s]$/.test(text),
    "The statistics log",
  ),
  StatsWriteInterval: integer(5, 1, 525_600, "Minutes between entries in the statistics log"),
  UpdateInterval: integer(1, 1, 9999, "Seconds between refreshes of the console and of `sm status --watch`"),
  EmailUsername: secret("The account on the mail server"),
  EmailPassword: secret("That account's password"),
};

const withoutEffect = {
  DirUNetPort: ignored(1105),
  StatsPort: ignored(1106),
  ScheduleFile: ignored("Schedule.sts"),
  QJournalPreload: ignored(),
  MaxRemoveOrphansOpSize: ignored(),
  MirrorChunkSize: ignored(),
  TGMirrorCapacityHigh: ignored(),
  MissedHeartbeats: ignored(),
  CaseSensitiveRepSetQueries: ignored(),
  MirrorPrompting: ignored(),
  StatsShmSize: ignored(),
  EnablePerformanceTracking: ignored(),
  UpgradeCode: ignored(),
  ActivationCode: ignored(),
  AdapterFlags: ignored(),
  Advertisement: ignored(),
};

/** The settings that have an effect, under the headings of their reference page. */
export const SETTING_GROUPS: Record<string, Record<string, Setting>> = {
  "Network": network,
  "Mirroring and replication": mirroring,
  "Orphans": orphans,
  "Queue": queue,
  "Defaults for new monitors": monitors,
  "Logs, statistics and mail": reporting,
};

/** Every setting, by name. */
export const SETTINGS = {
  ...network,
  ...mirroring,
  ...orphans,
  ...queue,
  ...monitors,
  ...reporting,
  ...withoutEffect,
};

/** The name of a setting, as it is declared. */
export type SettingName = keyof typeof SETTINGS;

/** The type of a setting's value. */
export type ValueOf<N extends SettingName> = (typeof SETTINGS)[N]["default"];

/** The names of all settings. */
export const SETTING_NAMES = Object.keys(SETTINGS) as SettingName[];

/** The setting that a user means, in any case. Throws for an unknown or a secret one. */
export function publicSettingNamed(typed: string): SettingName {
  const name = SETTING_NAMES.find((known) => known.toLowerCase() === typed.toLowerCase());
  if (!name) {
    const shown = typed.slice(0, 80);
    const hint = didYouMean(shown, SETTING_NAMES) || " GET /v1/settings lists them all.";
    throw new SmError("notFound", `There is no setting ${JSON.stringify(shown)}.${hint}`);
  }
  if (SETTINGS[name].secret) {
    throw new SmError(
      "badParameter",
      `${name} cannot be read or set this way. Set it with EMAIL MAILSERVER.`,
    );
  }
  return name;
}
