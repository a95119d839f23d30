/** The target's part in a restore: letting a replica be read, and keeping its newer data safe afterwards. */
import { statSync } from "node:fs";
import { hostname } from "node:os";
import { SmError } from "../errors/sm_error.ts";
import { walkFrom } from "../mirror/walk.ts";
import { showPath, toBytePath } from "../native/byte_path.ts";
import { CLOCK_TICK_MS } from "../ops/entry.ts";
import { isAbsent } from "../ops/files.ts";
import { placesOf } from "../roots/places.ts";
import { writeCounts } from "../roots/write_counts.ts";
import { Selection } from "../rules/selection.ts";
import { TARGET_EVENTS } from "./events.ts";
import { filesAsTheyAre, type Reading } from "./reading.ts";
import type { Replica } from "./replica.ts";
import { describeReplica, isFrom, type ReplicaRecord, type TargetParts } from "./replica_record.ts";
import type { ReadingGrant, ReadingRequest } from "./target_module.ts";

type Offer = Omit<ReadingGrant, "secret" | "dataPort" | "dataCertificate"> & { open(): Reading };

function findOriginal({ repset, original = "" }: ReadingRequest, replicas: Replica[]): Replica {
  const found = replicas.filter(({ record }) => record.repset.name === repset && isFrom(record, original));
  if (found.length === 1) return found[0];
  const held = (found.length ? found : replicas).slice(0, 20).map(({ record: { repset, source } }) =>
    `${JSON.stringify(repset.name)} from ${source.name} (${source.address}, port ${source.port})`
  ).join(", ");
  throw new SmError(
    found.length ? "badParameter" : "notFound",
    `${hostname()} has ${found.length ? "several replicas" : "no replica"} of ${
      JSON.stringify(repset)
    } from ${original}. ` +
      (held ? `It has ${held}` : "It has none at all"),
  );
}

function deviceWritesOf({ record: { roots } }: Replica): string {
  return roots.filter(({ kind, target }) => kind === "device" && statSync(target).isBlockDevice())
    .map(({ target }) => writeCounts(target)).join();
}

function offerRestore(request: ReadingRequest, replica: Replica, parts: TargetParts): Offer {
  const { id, repset, roots } = replica.record;
  replica.checkRoots();
  return {
    replicaId: id,
    repset,
    roots: roots.map(({ source, target, kind }) => ({ source, target, kind })),
    places: placesOf(roots.map((root) => root.target)),
    complete: replica.writer.complete && !replica.record.hasFailedFiles,
    failedOver: parts.isFailedOver(id),
    behind: replica.record.paused && replica.writer.journalBytes > 0,
    open(): Reading {
      const asOfMs = Date.now() - CLOCK_TICK_MS;
      const { disk, writer } = replica;
      const isGuarded = (): boolean =>
        replica.record.restoreRequired || replica.record.restored?.guarded === true;
      const prepare = async (): Promise<string> => {
        if (!replica.record.paused) await writer.catchUp(undefined);
        // A write through mmap changes a file's time only if its page has been written back since the last one.
        if (isGuarded()) await disk.sync();
        return deviceWritesOf(replica);
      };
      const prepared = prepare();
      prepared.catch(() => {});
      return {
        files: { ask: async (...question) => (await prepared, disk.ask(...question)) },
        async onRestored(tookAll: boolean): Promise<void> {
          const deviceWrites = await prepared;
          const guarded = isGuarded();
          if (!tookAll && guarded) return;
          await replica.update({
            restoreRequired: false,
            restored: { by: request.sourceId, asOfMs, guarded, deviceWrites },
          });
          parts.events.emit(
            TARGET_EVENTS.restored,
            `The ${describeReplica(replica.record)} has been restored`,
          );
        },
        close: () => {},
      };
    },
  };
}

/** What a request to read comes to. Throws when there is no such replica. */
export function readingFor(request: ReadingRequest, replicas: Replica[], parts: TargetParts): Offer {
  const { roots, repset, sourceId } = request;
  if (!roots) return offerRestore(request, findOriginal(request, replicas), parts);
  const own = replicas.find(({ record }) =>
    record.source.id === sourceId && record.repset.name === repset && !record.released
  );
  return {
    replicaId: own?.record.id ?? "",
    repset: { name: repset, rules: [] },
    roots,
    places: placesOf(roots.map((root) => root.target)),
    complete: own?.writer.complete ?? false,
    failedOver: false,
    behind: false,
    open(): Reading {
      const files = own ? undefined : filesAsTheyAre(roots);
      return {
        files: files ?? own!.disk,
        onRestored: () => Promise.resolve(),
        close: () => void files?.close(),
      };
    },
  };
}

/** What has been written in a replica since its restore, in words, or undefined. */
async function findNewer(
  replica: Replica,
  { asOfMs, deviceWrites = "" }: NonNullable<ReplicaRecord["restored"]>,
): Promise<string | undefined> {
  const { repset, roots } = replica.record;
  // Writes to a device are counted once they have left the cache.
  if (deviceWrites) await replica.disk.sync();
  if (deviceWrites !== deviceWritesOf(replica)) return "its device";
  const selection = new Selection(repset.rules);
  const listings = walkFrom(replica.disk, roots.map((root) => toBytePath(root.source)), {
    wants: (entry) => selection.has(entry.path, entry.isFolder),
    changedSinceMs: asOfMs,
  });
  for await (const { entries, failures } of listings) {
    const newer = entries.find((entry) => entry.changedSince(asOfMs)) ??
      failures.find((failure) => !isAbsent(failure));
    if (newer) return `the copy of ${showPath(newer.path)}`;
  }
  return undefined;
}

/**
 * Comes before a source writes to a replica that was restored after a failover. If anything has been written here
 * since, the replica is restore required again. It stays so for any machine but the one that was restored to, and
 * that one waits for the failback.
 */
export async function checkRestored(replica: Replica, sourceId: string, parts: TargetParts): Promise<void> {
  const { id, restored, restoreRequired } = replica.record;
  if (!restored?.guarded || restoreRequired) return;
  if (restored.by !== sourceId) throw replica.fencedError();
  if (parts.isFailedOver(id)) {
    throw new SmError(
      "restoreRequired",
      `The restore is done, but ${hostname()} still stands in for this source. Use FAILBACK`,
    );
  }
  const newer = await findNewer(replica, restored);
  if (!newer) return;
  await replica.update({ restoreRequired: true });
  parts.events.emit(
    TARGET_EVENTS.fenced,
    `The ${
      describeReplica(replica.record)
    } is restore required again: ${newer} may have changed since it was restored`,
  );
}
