import type { ConnectionCounters, Sample } from "./sample.ts";

/** The highest average rate over stretches of at least a given length. */
class Peak {
  /** Null until one such stretch has passed. */
  bytesPerSecond: number | null = null;
  #bytes = 0;
  #ms = 0;

  constructor(private readonly spanMs: number) {}

  add(bytes: number, ms: number): void {
    // A long quiet time is one step between two samples. It must not thin out the busy stretch before it.
    if (ms >= this.spanMs) this.#end(this.#bytes, this.spanMs);
    this.#bytes += bytes;
    this.#ms += ms;
    if (this.#ms >= this.spanMs) this.#end(this.#bytes, this.#ms);
  }

  /** Also counts a last stretch that is not over yet. */
  get highest(): number | null {
    return this.bytesPerSecond === null
      ? null
      : Math.max(this.bytesPerSecond, this.#bytes * 1000 / this.spanMs);
  }

  #end(bytes: number, ms: number): void {
    this.bytesPerSecond = Math.max(this.bytesPerSecond ?? 0, bytes * 1000 / ms);
    this.#bytes = this.#ms = 0;
  }
}

/** What one connection asked of its link over a run of samples. Bytes are counted after compression. */
export interface Demand {
  last: ConnectionCounters;
  spanMs: number;
  mirrorBytes: number;
  replicationBytes: number;
  queuedBytesMax: number;
  /** Replication in bytes a second. A peak is null when the samples span less than its stretch. */
  average: number;
  busiestMinute: number | null;
  busiestHour: number | null;
}

type Tally = Omit<Demand, "average" | "busiestMinute" | "busiestHour"> & {
  time: number;
  minute: Peak;
  hour: Peak;
};

/** Works out from samples, oldest first, how much of a link each connection needs. */
export class Sizing {
  readonly #tallies = new Map<string, Tally>();

  add(sample: Sample): void {
    const time = Date.parse(sample.time);
    for (const counters of sample.connections) {
      const key = `${sample.server} ${counters.id} ${counters.establishedAt}`;
      const tally = this.#tallies.get(key) ?? this.#begin(counters, time);
      this.#tallies.set(key, tally);
      // A crash sets counters back to what was last saved, and someone may set the clock back.
      const grown = (name: "mirrorBytesSent" | "replicationBytesSent"): number =>
        Math.max(0, counters[name] - tally.last[name]);
      const ms = Math.max(0, time - tally.time);
      tally.spanMs += ms;
      tally.mirrorBytes += grown("mirrorBytesSent");
      tally.replicationBytes += grown("replicationBytesSent");
      tally.queuedBytesMax = Math.max(tally.queuedBytesMax, counters.queuedBytes);
      for (const peak of [tally.minute, tally.hour]) peak.add(grown("replicationBytesSent"), ms);
      tally.last = counters;
      tally.time = time;
    }
  }

  /** The demand of each connection that has been seen over some time. */
  demands(): Demand[] {
    return [...this.#tallies.values()].filter(({ spanMs }) => spanMs > 0).map(
      ({ time: _time, minute, hour, ...totals }) => ({
        ...totals,
        average: totals.replicationBytes * 1000 / totals.spanMs,
        busiestMinute: minute.highest,
        busiestHour: hour.highest,
      }),
    );
  }

  #begin(counters: ConnectionCounters, time: number): Tally {
    const peaks = { minute: new Peak(60_000), hour: new Peak(3_600_000) };
    const tally = { ...peaks, spanMs: 0, mirrorBytes: 0, replicationBytes: 0, queuedBytesMax: 0 };
    // The first sample of a new connection already holds some traffic, which belongs to the run.
    const establishedAt = Date.parse(counters.establishedAt);
    return time - establishedAt < 60_000
      ? { ...tally, time: establishedAt, last: { ...counters, mirrorBytesSent: 0, replicationBytesSent: 0 } }
      : { ...tally, time, last: counters };
  }
}
