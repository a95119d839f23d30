import { Buffer } from "node:buffer";
import { z } from "zod";
import { Op, type OpRecord, RecordWriter } from "../ops/record.ts";
import { taskSchema } from "./task.ts";

const numberedSchema = z.object({ id: z.number().int(), task: taskSchema });

/** A task with its place among those of its connection. A target runs each ID once, however often it comes. */
export type NumberedTask = z.infer<typeof numberedSchema>;

/** A batch that holds a task. */
export function encodeTask(numbered: NumberedTask): Uint8Array {
  return new RecordWriter().add(Op.task, "", { body: Buffer.from(JSON.stringify(numbered)) }).finish();
}

/** The task in a record. */
export function decodeTask(record: OpRecord): NumberedTask {
  return numberedSchema.parse(JSON.parse(new TextDecoder().decode(record.body)));
}
