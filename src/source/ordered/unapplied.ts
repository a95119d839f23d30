const MERGED_MS = 100;

/** The stretches of the stream that have been sent and are not yet applied, with when each was captured. */
export class Unapplied {
  #stretches: { end: number; capturedAt: number }[] = [];

  get isEmpty(): boolean {
    return this.#stretches.length === 0;
  }

  get ageMs(): number | undefined {
    return this.isEmpty ? undefined : performance.now() - this.#stretches[0].capturedAt;
  }

  add(end: number, ageMs: number): void {
    const capturedAt = performance.now() - ageMs;
    const last = this.#stretches.at(-1);
    if (last && capturedAt - last.capturedAt < MERGED_MS) last.end = end;
    else this.#stretches.push({ end, capturedAt });
  }

  dropUpTo(applied: number): void {
    while (this.#stretches[0]?.end <= applied) this.#stretches.shift();
  }

  clear(): void {
    this.#stretches = [];
  }
}
