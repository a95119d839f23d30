import type { EventKind } from "../events/event.ts";
import type { Loss } from "../native/queue.ts";
import { QueueGap } from "./change_queue.ts";
import { QUEUE_EVENTS } from "./events.ts";

const MORE_ROOM = "Raise QJournalSpaceMax, or free space in QJournalDir";

/** The gap that the start of an epoch leaves for those who read the one before. */
export function gapOfLoss(loss: Loss): QueueGap {
  switch (loss) {
    case "full":
      return new QueueGap("full", `The queue was full and changes were dropped. ${MORE_ROOM}`);
    case "stalled":
      return new QueueGap("full", "The queue was held up by a stopped process, so changes were dropped");
    case "capture died":
      return new QueueGap(
        loss,
        "A capture process died. Its path is no longer protected: run sm protect again",
      );
    case "reboot":
      return new QueueGap(loss, "The queue is new, as after a boot, and may lack changes");
    case "no reader":
      return notStarted();
  }
}

/** The gap of a reader for which nothing has been kept. */
export function notStarted(): QueueGap {
  return new QueueGap("protection changed", "No changes have been queued for this connection yet");
}

/** The gap of the reader that is furthest behind when the queue is nearly full. */
export function fellBehind(): QueueGap {
  return new QueueGap(
    "full",
    `The queue was full, and this connection was the furthest behind. ${MORE_ROOM}`,
  );
}

/** The event that reports each kind of gap. */
export const GAP_EVENTS: Record<QueueGap["reason"], EventKind> = {
  "full": QUEUE_EVENTS.full,
  "corrupt": QUEUE_EVENTS.corrupt,
  "capture died": QUEUE_EVENTS.captureDied,
  "reboot": QUEUE_EVENTS.reboot,
  "protection changed": QUEUE_EVENTS.unprotected,
};
