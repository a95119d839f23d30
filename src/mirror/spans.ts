import type { Entry } from "../ops/entry.ts";
import type { Files } from "../ops/files.ts";
import { Op, type OpRecord, readRecords, RecordWriter } from "../ops/record.ts";

/** The unit of block diff. */
export const PAGE_BYTES = 4096;

/** A part of a file that starts on a page: mostly data, or one large hole. */
export interface Span {
  offset: number;
  length: number;
  hole: boolean;
}

/** Smaller files are not worth asking about. Reading them still keeps their holes. */
const ASKED_BYTES_MIN = 8 * 1024 * 1024;
const HOLE_BYTES_MIN = 1024 * 1024;
/** EXTENTS_MAX in native/files/read.c: the last of this many ranges stands for all the rest. */
const EXTENTS_MAX = 4096;

/** Covers a file with spans, so that no work is spent on large holes. After a failure it covers no more. */
export async function* spansOf(
  files: Files,
  file: Entry,
  onFailure: (failure: OpRecord) => void,
): AsyncGenerator<Span> {
  const { size } = file;
  let dataStart = 0;
  let dataEnd = size < ASKED_BYTES_MIN ? size : 0;
  for (let from = dataEnd; from < size;) {
    const request = new RecordWriter().add(Op.range, file.path, {
      a: from,
      b: size - from,
      body: file.identity,
    });
    const extents = readRecords(await files.ask("extents", request.finish()));
    if (extents[0]?.type === Op.failure) return onFailure(extents[0]);
    from = extents.length === EXTENTS_MAX ? extents.pop()!.a : size;
    for (const extent of extents) {
      const start = extent.a - extent.a % PAGE_BYTES;
      if (start - dataEnd >= HOLE_BYTES_MIN) {
        if (dataEnd > dataStart) yield { offset: dataStart, length: dataEnd - dataStart, hole: false };
        yield { offset: dataEnd, length: start - dataEnd, hole: true };
        dataStart = start;
      }
      dataEnd = Math.min(size, Math.ceil((extent.a + extent.b) / PAGE_BYTES) * PAGE_BYTES);
    }
  }
  if (dataEnd > dataStart) yield { offset: dataStart, length: dataEnd - dataStart, hole: false };
  if (size > dataEnd) yield { offset: dataEnd, length: size - dataEnd, hole: true };
}
