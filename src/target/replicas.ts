import { randomUUID } from "node:crypto";
import { rmSync } from "node:fs";
import { hostname } from "node:os";
import { Limiter } from "../async/limiter.ts";
import { hashSecret, newSecret } from "../auth/secret.ts";
import { SmError } from "../errors/sm_error.ts";
import type { Hello } from "../link/messages.ts";
import { overlaps } from "../native/byte_path.ts";
import { realPathOf } from "../roots/real_path.ts";
import { sameRules } from "../rules/rule.ts";
import { type DataAddress, DataListener } from "./data_listener.ts";
import { TARGET_EVENTS } from "./events.ts";
import { Readings } from "./readings.ts";
import { Replica } from "./replica.ts";
import {
  describeReplica,
  isFrom,
  type ReplicaRecord,
  type ReplicaRoot,
  type TargetParts,
} from "./replica_record.ts";
import { checkPlacement } from "./replica_roots.ts";
import { checkRestored, readingFor } from "./restoring.ts";
import type {
  Grant,
  GrantRequest,
  HeldReplica,
  ReadingGrant,
  ReadingRequest,
  ReplicaStatus,
  TargetModule,
} from "./target_module.ts";

/** The roots that a source names, with what is known of those that it named before. */
function withHistory(roots: ReplicaRoot[], before: ReplicaRoot[]): ReplicaRoot[] {
  return roots.map((root) => ({
    ...before.find(({ source, target, kind }) =>
      source === root.source && target === root.target && kind === root.kind
    ),
    ...root,
  }));
}

/** The target module: who may write where, and the replicas that they have written. */
export class Replicas implements TargetModule {
  readonly #replicas = new Map<string, Replica>();
  /** Claims to paths change one at a time. */
  readonly #claims = new Limiter();
  readonly #listener: DataListener;
  readonly #opened = Promise.withResolvers<void>();
  readonly #readings = new Readings();
  #loaded = true;

  private constructor(private readonly parts: TargetParts, private readonly address: DataAddress) {
    this.#listener = new DataListener(address, parts, {
      admit: async (hello, from) => {
        await this.#opened.promise;
        return this.#claims.run(() => this.#admit(hello, from));
      },
      admitReader: (secret) => this.#readings.take(secret),
    });
  }

  /** Takes the data port, and goes on with each replica's journal. */
  static async open(parts: TargetParts, address: DataAddress): Promise<Replicas> {
    const replicas = new Replicas(parts, address);
    try {
      for (const record of (await parts.store.table<ReplicaRecord>("replicas").all()).values()) {
        replicas.#replicas.set(record.id, await Replica.open(record, parts));
      }
    } catch (error) {
      await replicas.close();
      throw error;
    }
    replicas.#opened.resolve();
    return replicas;
  }

  get dataPort(): number {
    return this.#listener.port;
  }

  grant(request: GrantRequest, address: string): Promise<Grant> {
    return this.#claims.run(async () => {
      const { source, repset, map, roots, clearRestoreRequired } = request;
      checkPlacement(roots, request.sourcePlaces, this.parts);
      const earlier = this.#all().find(({ record }) =>
        record.source.id === source.id && record.repset.name === repset.name
      );
      const rivals = this.#overlapping(roots).filter((replica) => replica !== earlier);
      for (const old of clearRestoreRequired ? [] : [earlier, ...rivals]) {
        if (old) await checkRestored(old, source.id, this.parts);
      }
      const fenced = [earlier, ...rivals].find((replica) => replica?.record.restoreRequired);
      if (fenced && !clearRestoreRequired) throw fenced.fencedError();
      // A source knows its own connections, so one of its own that has no link is one that it has dropped.
      // A machine that has restored a replica has taken its source's place.
      const holder = rivals.find(({ record, attachment }) =>
        !record.released &&
        (attachment || !(clearRestoreRequired || [record.source.id, record.restored?.by].includes(source.id)))
      );
      if (holder) throw this.#claimedError(roots, holder);

      const secret = newSecret("sm_link_");
      const granted = map.kind === "base"
        ? [map.path]
        : map.kind === "paths"
        ? map.pairs.map((pair) => pair.target)
        : [];
      const terms = {
        secretHash: hashSecret(secret),
        source: { ...source, address },
        map,
        scope: [...granted, ...roots.map((root) => root.target)].map((path) => realPathOf(path).path),
        released: false,
      };
      // A new connection starts with an empty ledger: what others sent is not its to delete.
      let replica = earlier?.record.id === request.widens ? earlier : undefined;
      for (const old of [earlier, ...rivals]) if (old && old !== replica) await this.#forget(old);
      replica?.attachment?.close(new SmError("conflict", "its paths have been granted anew"));
      // New rules count from the source's next hello. A fence that has come meanwhile stays.
      await replica?.update({
        ...terms,
        ...clearRestoreRequired && { restoreRequired: false },
        roots: withHistory(roots, replica.record.roots),
      });
      replica ??= await this.#create({ ...terms, repset, roots, restoreRequired: false });
      const paths = roots.map((root) => JSON.stringify(root.target)).join(", ");
      this.parts.events.emit(
        TARGET_EVENTS.granted,
        `The ${describeReplica(replica.record)} (${address}) may write ${paths}`,
      );
      return {
        replicaId: replica.record.id,
        secret,
        dataPort: this.dataPort,
        dataCertificate: this.address.certificatePem,
      };
    });
  }

  grantReading(request: ReadingRequest): ReadingGrant {
    const { open, ...about } = readingFor(request, this.#all(), this.parts);
    return {
      ...about,
      secret: this.#readings.grant(open),
      dataPort: this.dataPort,
      dataCertificate: this.address.certificatePem,
    };
  }

  list(source?: string): ReplicaStatus[] {
    return this.#all().filter(({ record }) =>
      (!record.released || record.restoreRequired) && (!source || isFrom(record, source))
    )
      .map((replica) => replica.status());
  }

  held(): HeldReplica[] {
    return this.#all().map((replica) => ({ ...replica.status(), ended: replica.record.released }));
  }

  release(path: string): Promise<ReplicaStatus> {
    return this.#claims.run(async () => {
      const real = realPathOf(path).path;
      const replica = this.#all().find(({ record }) =>
        record.roots.some(({ target }) => realPathOf(target).path === real)
      );
      if (!replica) {
        throw new SmError(
          "notFound",
          `No replica on ${hostname()} has the root ${
            JSON.stringify(path)
          }. sm status --json lists the roots`,
        );
      }
      if (replica.record.restoreRequired) throw replica.fencedError();
      if (replica.attachment) {
        throw new SmError(
          "conflict",
          `The ${describeReplica(replica.record)} is linked. Use DISCONNECT on its source`,
        );
      }
      await replica.release();
      return replica.status();
    });
  }

  async setPaused(replicaIds: string[], paused: boolean): Promise<void> {
    await Promise.all(this.#get(replicaIds).map((replica) => replica.setPaused(paused)));
  }

  async fence(replicaIds: string[]): Promise<void> {
    await Promise.all(this.#get(replicaIds).map((replica) => replica.fence()));
  }

  async unfence(replicaIds: string[]): Promise<void> {
    for (const replica of this.#get(replicaIds).filter(({ record }) => record.restoreRequired)) {
      await replica.update({ restoreRequired: false });
      this.parts.events.emit(
        TARGET_EVENTS.unfenced,
        `The ${describeReplica(replica.record)} takes writes from its source again`,
      );
    }
  }

  setLoaded(loaded: boolean): Promise<void> {
    this.#loaded = loaded;
    if (!loaded) {
      this.#listener.dropLinks(new SmError("targetNotLoaded", "the target module has been unloaded"));
    }
    return Promise.resolve();
  }

  async close(): Promise<void> {
    this.#listener.close();
    await this.#claims.run(() => Promise.all(this.#all().map((replica) => replica.close())));
  }

  async #admit(hello: Hello, address: string): Promise<Replica> {
    if (!this.#loaded) {
      throw new SmError(
        "targetNotLoaded",
        `The target module of ${hostname()} is not loaded. Use LOAD TARGET`,
      );
    }
    const replica = this.#replicas.get(hello.replicaId);
    if (replica?.record.secretHash !== hashSecret(hello.secret) || replica.record.released) {
      this.parts.events.emit(
        TARGET_EVENTS.refused,
        `Refused a link from ${address}: its secret is not known here`,
      );
      throw new SmError(
        "accessDenied",
        `${hostname()} no longer knows this connection. Disconnect and connect again`,
      );
    }
    if (hello.clearRestoreRequired) await this.unfence([replica.record.id]);
    else await checkRestored(replica, replica.record.source.id, this.parts);
    if (replica.record.restoreRequired) throw replica.fencedError();
    const { repset, capture, remapLinks, roots } = hello;
    checkPlacement(roots, hello.sourcePlaces, this.parts);
    // A source can make device nodes in its replica, and must not reach a disk through one.
    const device = roots.find(({ kind, target }) =>
      kind === "device" && !replica.record.roots.some((root) => root.target === target && root.kind === kind)
    );
    if (device) {
      throw new SmError(
        "accessDenied",
        `${
          JSON.stringify(device.target)
        } on ${hostname()} was not granted as a device. Disconnect and connect again`,
      );
    }
    const holder = this.#overlapping(roots).find((other) =>
      other !== replica && (!other.record.released || other.record.restoreRequired)
    );
    if (holder) throw this.#claimedError(roots, holder);
    replica.attachment?.close(new SmError("conflict", "its source has made a new link"));
    const { source, roots: before } = replica.record;
    if (!sameRules(repset.rules, replica.record.repset.rules)) {
      await replica.writer.rulesChanged();
    }
    await replica.placeRoots({
      source: { ...source, address },
      restored: undefined,
      repset,
      capture,
      remapLinks,
      roots: withHistory(roots, before),
    }, hello.force);
    return replica;
  }

  #all(): Replica[] {
    return [...this.#replicas.values()];
  }

  #get(ids: string[]): Replica[] {
    return ids.map((id) => {
      const replica = this.#replicas.get(id);
      if (!replica) {
        throw new SmError("notFound", `There is no replica ${JSON.stringify(id)} on ${hostname()}`);
      }
      return replica;
    });
  }

  #overlapping(roots: ReplicaRoot[]): Replica[] {
    const wanted = roots.map((root) => realPathOf(root.target).path);
    return this.#all().filter(({ record }) =>
      record.roots.some((root) => wanted.some((path) => overlaps(path, realPathOf(root.target).path)))
    );
  }

  #claimedError(roots: ReplicaRoot[], holder: Replica): SmError {
    const [wanted, held] = [roots, holder.record.roots].map((list) =>
      list.map((root) => JSON.stringify(root.target)).join(", ")
    );
    const advice = holder.attachment
      ? ""
      : ", or if that source is gone for good, connect with CLEARRESTOREREQUIRED";
    return new SmError(
      "conflict",
      `The target path ${wanted} overlaps ${held}, which holds the ${
        describeReplica(holder.record)
      }. Map the set elsewhere${advice}`,
    );
  }

  async #create(terms: Omit<ReplicaRecord, "id" | "capture" | "remapLinks" | "paused">): Promise<Replica> {
    const record: ReplicaRecord = {
      ...terms,
      id: randomUUID(),
      capture: "watch",
      remapLinks: false,
      paused: false,
    };
    const replica = await Replica.open(record, this.parts);
    await this.parts.store.table<ReplicaRecord>("replicas").put(record.id, record);
    this.#replicas.set(record.id, replica);
    return replica;
  }

  /** Drops what is kept about a replica. Its files stay. */
  async #forget(replica: Replica): Promise<void> {
    const { id } = replica.record;
    this.#replicas.delete(id);
    await replica.close();
    await this.parts.store.table<ReplicaRecord>("replicas").delete(id);
    rmSync(Replica.folderOf(id, this.parts), { recursive: true, force: true });
  }
}
