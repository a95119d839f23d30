/**
 * A `.sts` file is JSON lines: a header with the format's version, then one sample a line, oldest first.
 *
 * @module
 */
import { Buffer } from "node:buffer";
import { createReadStream } from "node:fs";
import { type FileHandle, open, realpath, rename, rm } from "node:fs/promises";
import { createInterface } from "node:readline";
import { messageOf, SmError } from "../errors/sm_error.ts";
import { type Sample, sampleSchema } from "./sample.ts";

const VERSION = 1;
const HEADER = `{"format":"sm-statistics","version":${VERSION}}\n`;
const NEWLINE = 10;

/** Throws unless a file's first bytes are the header of a version that this release knows. */
async function checkHeader(file: FileHandle, path: string): Promise<void> {
  const { buffer, bytesRead } = await file.read(Buffer.alloc(64), 0, 64, 0);
  const start = buffer.toString("utf8", 0, bytesRead);
  const version = /^\uFEFF?\{"format":"sm-statistics","version":(\d+)/.exec(start)?.[1];
  const name = JSON.stringify(path);
  if (!version) {
    throw new SmError("badParameter", `${name} is not a statistics file of sm. Name another file`);
  }
  if (Number(version) <= VERSION) return;
  throw new SmError(
    "incompatible",
    `${name} has format ${version}, but this sm knows ${VERSION}. Upgrade sm`,
  );
}

/** Lets work use a file, and gives its failures the file's name. */
async function withFile(path: string, mode: "r" | "a+", work: (file: FileHandle) => Promise<void>) {
  let file: FileHandle | undefined;
  try {
    file = await open(path, mode, 0o640);
    await work(file);
  } catch (error) {
    if (error instanceof SmError) throw error;
    const action = `${mode === "r" ? "read" : "write"} statistics in ${JSON.stringify(path)}`;
    throw new SmError("io", `Cannot ${action}: ${messageOf(error)}`, { cause: error });
  } finally {
    await file?.close();
  }
}

/** Replaces a file by its header and the whole lines from `start` on. A crash leaves one or the other. */
async function dropBefore(path: string, start: number): Promise<void> {
  const draft = `${path}.${crypto.randomUUID()}`;
  const file = await open(draft, "wx", 0o640);
  try {
    await file.appendFile(HEADER);
    let inLine = true;
    for await (const chunk of createReadStream(path, { start }) as AsyncIterable<Buffer>) {
      if (inLine && !chunk.includes(NEWLINE)) continue;
      await file.appendFile(inLine ? chunk.subarray(chunk.indexOf(NEWLINE) + 1) : chunk);
      inLine = false;
    }
    await file.sync();
    await rename(draft, path);
  } finally {
    await file.close();
    await rm(draft, { force: true });
  }
}

/**
 * Adds samples to a file, which is made if need be; any other kind of file is refused untouched. Past
 * `bytesMax` the oldest samples go, never these. Calls for one file must not overlap.
 */
export function appendSamples(path: string, samples: Sample[], bytesMax = Infinity): Promise<void> {
  return withFile(path, "a+", async (file) => {
    const { size } = await file.stat();
    let lead = HEADER;
    if (size > 0) {
      await checkHeader(file, path);
      // A crash or a full disk may have cut the last line short.
      lead = (await file.read(Buffer.alloc(1), 0, 1, size - 1)).buffer[0] === NEWLINE ? "" : "\n";
    }
    const added = Buffer.from(lead + samples.map((sample) => `${JSON.stringify(sample)}\n`).join(""));
    await file.appendFile(added);
    const total = size + added.length;
    if (size === 0 || total <= bytesMax) return;
    await dropBefore(await realpath(path), Math.min(size - 1, total - Math.floor(bytesMax * 3 / 4)));
  });
}

function parseSample(line: string): Sample | undefined {
  try {
    return sampleSchema.parse(JSON.parse(line));
  } catch {
    return undefined;
  }
}

/** Checks a file, and returns its samples one by one. It passes over a damaged line and tells its number. */
export async function readSamples(
  path: string,
  onDamage: (line: number) => void,
): Promise<AsyncIterable<Sample>> {
  await withFile(path, "r", (file) => checkHeader(file, path));
  return (async function* (): AsyncGenerator<Sample> {
    let number = 0;
    for await (const line of createInterface({ input: createReadStream(path), crlfDelay: Infinity })) {
      if (++number === 1 || line.trim() === "") continue;
      const sample = parseSample(line);
      if (sample) yield sample;
      else onDamage(number);
    }
  })();
}
