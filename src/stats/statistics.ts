import type { Sample } from "./sample.ts";
import { Sampler, type StatisticsParts } from "./sampler.ts";
import { StatsLog } from "./stats_log.ts";
import { TduRecorder } from "./tdu_recorder.ts";

/** A server's counters, and the files that they go to. */
export interface Statistics {
  sample(): Promise<Sample>;
  log: StatsLog;
  tdu: TduRecorder;
  /** Writes last samples, so it must come before the source and the target close. */
  close(): Promise<void>;
}

/** Takes up the statistics log and the TDU's files where they were left. The source must be open. */
export async function openStatistics(parts: StatisticsParts): Promise<Statistics> {
  const sampler = new Sampler(parts);
  const log = new StatsLog(parts, sampler);
  const tdu = new TduRecorder(parts, sampler);
  await log.open();
  await tdu.open();
  return {
    sample: () => sampler.take(),
    log,
    tdu,
    close: async () => void await Promise.all([log.close(), tdu.close()]),
  };
}
