/** The JSON messages of a data link. */
import { z } from "zod";
import { grantRequestSchema } from "../target/target_module.ts";

const position = z.object({ epoch: z.string().max(64), offset: z.number().int().nonnegative() });

const handlingSchema = z.object({ move: z.boolean(), logAll: z.boolean(), ageMinutesMin: z.number() });

/** The first request on a link that only reads. */
export const readingHelloSchema = z.object({ type: z.literal("read"), secret: z.string().max(128) });

/** The one control request on a link that only reads. */
export const restoredSchema = z.object({ type: z.literal("restored"), tookAll: z.boolean() });

/** The first request on a link. */
export const helloSchema = grantRequestSchema.pick({
  repset: true,
  roots: true,
  sourcePlaces: true,
  clearRestoreRequired: true,
}).extend({
  type: z.literal("hello"),
  replicaId: z.string().max(64),
  secret: z.string().max(128),
  capture: z.enum(["watch", "ordered"]),
  remapLinks: z.boolean(),
  /** The operator's word that a target disk that is not the one from before is meant. */
  force: z.boolean(),
});

/** The first request on a link. */
export type Hello = z.infer<typeof helloSchema>;

/** The other control requests. Each takes its place in line with the operations, apart from `status`. */
export const controlSchema = z.discriminatedUnion("type", [
  z.object({ type: z.literal("status") }),
  /** Make all that came before durable in the replica. */
  z.object({ type: z.literal("sync") }),
  /** What follows is not in the order in which it happened. */
  z.object({ type: z.literal("unsettle"), mirror: z.boolean() }),
  /** Whether there are files that could not be copied. */
  z.object({ type: z.literal("failures"), any: z.boolean() }),
  /** A mirror has ended. */
  z.object({ type: z.literal("mirrored") }),
  /** The replica is as the source was: at this place in the queue, from which the stream goes on, or just now. */
  z.object({ type: z.literal("settle"), position: position.nullable() }),
  /** Delete or move those of these paths that are orphans. The stricter of the two machines' settings hold. */
  z.object({ type: z.literal("orphans"), paths: z.array(z.string()).max(4096), handling: handlingSchema }),
  /** The connection has been removed. The replica stays, and its paths are free. */
  z.object({ type: z.literal("release") }),
]);

/** A control request. */
export type Control = z.infer<typeof controlSchema>;

/** What a target tells its source whenever any of it changes. */
export interface Notice {
  /** The queue offset up to which the stream is applied. */
  applied: number;
  /** The ID of the last task that has run. */
  lastTask: number;
  paused: boolean;
  consistent: boolean;
  problem: string | null;
}

/** The answer to a hello. */
export interface Welcome extends Notice {
  /** Changes whenever the replica may have lost something that it had applied. */
  instance: string;
  complete: boolean;
  /** Where the journal ends, if the replica is consistent under ordered capture. */
  position: z.infer<typeof position> | null;
  /** Whether the target's disk has lost writes, so that comparing files proves nothing. */
  lostWrites: boolean;
  isRoot: boolean;
}

/** In a frame's options: it holds a task record. */
export const HAS_TASK = 1;
