import type { BytePath } from "../native/byte_path.ts";
import { Entry } from "../ops/entry.ts";
import type { Question, WritableFiles } from "../ops/files.ts";
import { NO_RECORDS, Op, OpFlag, readRecords, RecordWriter } from "../ops/record.ts";
import { Difference } from "../ops/verdict.ts";

const REMEMBERED_MAX = 50_000;

/** A far side that holds nothing, and hands what it is sent to a function. It knows only what it lately got. */
export class BlankFiles implements WritableFiles {
  readonly #times = new Map<BytePath, number>();

  constructor(private readonly take: (operations: Uint8Array) => Promise<void> | void) {}

  ask(question: Question, records: Uint8Array): Promise<Uint8Array> {
    const answers = new RecordWriter();
    for (const [index, record] of readRecords(records).entries()) {
      if (question === "compare" && this.#times.get(record.path) !== new Entry(record).mtimeMs) {
        answers.add(Op.verdict, "", { flags: Difference.missing, a: index });
      } else if (question === "hash") {
        const blocks = Math.ceil(record.b / Number(record.wide("time")));
        answers.add(Op.verdict, "", { a: index, body: new Uint8Array(blocks * 16) });
      }
    }
    return Promise.resolve(answers.finish());
  }

  async apply(operations: Uint8Array): Promise<Uint8Array> {
    for (const operation of readRecords(operations)) {
      if (operation.type !== Op.meta && (operation.type !== Op.create || operation.flags & OpFlag.partial)) {
        continue;
      }
      if (this.#times.size >= REMEMBERED_MAX) this.#times.clear();
      this.#times.set(operation.path, new Entry(operation).mtimeMs);
    }
    await this.take(operations);
    return NO_RECORDS;
  }
}
