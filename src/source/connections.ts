import { hostname } from "node:os";
import { Limiter } from "../async/limiter.ts";
import { isLoopback, isWildcard } from "../client/machine.ts";
import { SmError } from "../errors/sm_error.ts";
import { measure, type Totals } from "../mirror/measure.ts";
import { isWithin, overlaps } from "../native/byte_path.ts";
import { LocalFiles } from "../native/local_files.ts";
import type { RestoreStatus } from "../restore/restore_status.ts";
import { placesOf, refuseSelfCopy } from "../roots/places.ts";
import { type MappedRoot, mapRoots, topPaths } from "../rules/roots.ts";
import { type Repset, type Rule, sameRules } from "../rules/rule.ts";
import type { Grant, GrantRequest } from "../target/target_module.ts";
import { Connection } from "./connection.ts";
import type { ConnectionRecord, SourceParts, SourceRoot } from "./connection_record.ts";
import { SOURCE_EVENTS } from "./events.ts";
import { firstMirror } from "./mirror_control.ts";
import { previewMirror } from "./preview_mirror.ts";
import { Restores } from "./restores.ts";
import type {
  Authorize,
  ConnectionControl,
  ConnectRequest,
  RestoreRequest,
  SourceModule,
} from "./source_module.ts";
import { StoredConnection } from "./stored_connection.ts";
import { type Survey, survey } from "./survey.ts";

const CONNECTIONS_MAX = 256;

/** The source module: a server's connections, and making and removing them. */
export class Connections implements SourceModule {
  readonly #connections = new Map<number, Connection>();
  /** Connections come, go and change one at a time. */
  readonly #changes = new Limiter();

  readonly restores: Restores;

  private constructor(private readonly parts: SourceParts) {
    this.restores = new Restores(parts, () => this.list());
  }

  /** Takes up the stored connections, unless told not to. */
  static async open(parts: SourceParts, resume: boolean = true): Promise<Connections> {
    const connections = new Connections(parts);
    await connections.setLoaded(resume);
    return connections;
  }

  connect(request: ConnectRequest): Promise<ConnectionControl> {
    return this.#changes.run(async () => {
      const { repset, map, target, orphans, force, clearRestoreRequired } = request;
      const machine = target === "tdu" ? "TDU" : target.machine;
      const twin = this.list().find((other) => other.repset === repset.name && other.target === machine);
      if (twin) {
        throw new SmError(
          "conflict",
          `The set "${repset.name}" is connected to ${machine} already, as connection ${twin.id}`,
        );
      }
      if (this.#connections.size >= CONNECTIONS_MAX) {
        throw new SmError(
          "tooLarge",
          `A server has at most ${CONNECTIONS_MAX} connections. Disconnect one first`,
        );
      }
      const roots = this.#survey(repset.rules, mapRoots(repset.rules, map)).roots;
      this.#refuseOverlap(machine, roots);
      const paths = roots.map((root) => root.source);
      if (target === "tdu") this.restores.refuseWhileRestoring(paths);
      else await this.restores.checkFitToSend(paths, force);
      const grant = target === "tdu"
        ? null
        : await this.#ask(target.authorize, { repset, map, clearRestoreRequired }, roots);
      const id = await this.#nextId();
      const calculate = this.parts.settings.get("CalculateOnConnect") === 1;
      const stored = new StoredConnection({
        id,
        target: machine,
        grant,
        establishedAt: new Date().toISOString(),
        repset,
        map,
        roots,
        captureRuns: "",
        mirror: request.mirror ? firstMirror({ orphans, force, calculate }) : { state: "skipped" },
        mirrorsStarted: 0,
        keptFiles: 0,
        replicating: request.replicate,
        restoring: false,
        verify: { due: null, schedule: null, ended: 0, last: null, lastGoodAt: null },
        orphans,
        compression: { enabled: request.compression > 0, level: request.compression || 1 },
        tasks: [],
        lastTaskId: 0,
        counts: {
          bytesSent: 0,
          bytesReceived: 0,
          mirror: { bytesTransferred: 0, bytesTransmitted: 0 },
          replication: { bytesTransferred: 0, bytesTransmitted: 0 },
        },
      }, this.parts);
      await stored.update();
      const connection = new Connection(stored, true);
      const problem = await connection.firstOutcome();
      if (problem) {
        await connection.close(true);
        throw problem;
      }
      this.#connections.set(id, connection);
      stored.report(SOURCE_EVENTS.connected, "connected");
      return connection;
    });
  }

  disconnect(id: number): Promise<void> {
    return this.#changes.run(async () => {
      const connection = this.get(id);
      this.#connections.delete(id);
      await connection.close(true);
      await (await this.parts.queue.reader(id)).remove();
      connection.stored.report(SOURCE_EVENTS.disconnected, "disconnected; the replica stays as it is");
    });
  }

  list(): Connection[] {
    return [...this.#connections.values()].sort((a, b) => a.id - b.id);
  }

  get(id: number): Connection {
    const connection = this.#connections.get(id);
    if (connection) return connection;
    const known = this.list().map((other) => other.id).join(", ");
    throw new SmError(
      "notFound",
      `There is no connection ${id}. ${known ? `The IDs in use are ${known}` : "There are none"}`,
    );
  }

  updateRepset(repset: Repset, authorize: (machine: string) => Authorize): Promise<void> {
    return this.#changes.run(async () => {
      const changes = this.list().filter(({ stored: { record } }) =>
        record.repset.name === repset.name &&
        !sameRules(record.repset.rules, repset.rules)
      ).map((connection) => {
        const { map, roots: before, target, grant } = connection.stored.record;
        const roots = mapRoots(repset.rules, map).map((root) =>
          before.find(({ source }) => source === root.source) ?? this.#survey(repset.rules, [root]).roots[0]
        );
        this.#refuseOverlap(target, roots, connection);
        const covered = map.kind !== "exact" ||
          roots.every((root) => before.some((old) => isWithin(root.target, old.target)));
        return { connection, roots, grant, covered };
      });
      for (const change of changes) {
        const { stored } = change.connection;
        if (!change.grant || change.covered) continue;
        const terms = {
          repset,
          map: stored.record.map,
          clearRestoreRequired: false,
          widens: change.grant.replicaId,
        };
        change.grant = await this.#ask(authorize(stored.record.target), terms, change.roots);
      }
      for (const { connection, roots, grant } of changes) {
        await connection.changeSet({ repset, roots, grant });
      }
    });
  }

  restore(request: RestoreRequest): Promise<RestoreStatus> {
    return this.#changes.run(() => this.restores.start(request, () => this.#nextId()));
  }

  async previewMirror(
    ...[{ repset, map, machine, authorize }, report, signal]: Parameters<SourceModule["previewMirror"]>
  ): Promise<void> {
    const found = this.#survey(repset.rules, mapRoots(repset.rules, map));
    const roots = found.roots.map(({ source, target, kind }) => ({ source, target, kind }));
    const grant = await authorize({ sourceId: this.parts.store.serverId, repset: repset.name, roots });
    refuseSelfCopy(roots, placesOf(roots.map((root) => root.source)), grant.places);
    await previewMirror(found, { machine, grant, settings: this.parts.settings }, report, signal);
  }

  async calculate(rules: Rule[]): Promise<Totals> {
    const { tree, paths, selection } = this.#survey(
      rules,
      topPaths(rules).map((path) => ({ source: path, target: path })),
    );
    const files = new LocalFiles(tree);
    try {
      return await measure(files, paths, selection);
    } finally {
      await files.close();
    }
  }

  setLoaded(loaded: boolean): Promise<void> {
    return this.#changes.run(async () => {
      await this.restores.close();
      await Promise.all(this.list().map((connection) => connection.close(false)));
      this.#connections.clear();
      if (!loaded) return;
      await this.restores.load();
      for (const record of (await this.parts.store.table<ConnectionRecord>("connections").all()).values()) {
        this.#connections.set(record.id, new Connection(new StoredConnection(record, this.parts), false));
      }
    });
  }

  close(): Promise<void> {
    return this.setLoaded(false);
  }

  /** Connections and restores share one series, so that an ID never means two things. */
  async #nextId(): Promise<number> {
    const counters = this.parts.store.table<number>("counters");
    const id = (await counters.get("connection") ?? 0) + 1;
    await counters.put("connection", id);
    return id;
  }

  #survey(rules: Rule[], roots: MappedRoot[]): Survey {
    const around = { protections: this.parts.queue.protections(), ownFolders: this.parts.ownFolders() };
    return survey(rules, roots.map((root) => ({ ...root, kind: "absent" })), around);
  }

  #refuseOverlap(machine: string, roots: MappedRoot[], own?: Connection): void {
    for (
      const other of this.list().filter((other) =>
        other !== own && other.target === machine && machine !== "TDU"
      )
    ) {
      const clash = roots.find((root) =>
        other.stored.record.roots.some(({ target }) => overlaps(target, root.target))
      );
      if (!clash) continue;
      throw new SmError(
        "conflict",
        `The target path ${
          JSON.stringify(clash.target)
        } overlaps that of connection ${other.id}. Map the set elsewhere`,
      );
    }
  }

  #ask(
    authorize: Authorize,
    terms: Pick<GrantRequest, "repset" | "map" | "clearRestoreRequired" | "widens">,
    roots: SourceRoot[],
  ): Promise<Grant> {
    const { host, port } = this.parts.address;
    const addresses = isWildcard(host)
      ? Deno.networkInterfaces().slice(0, 256).map(({ address }) => address).filter((own) => !isLoopback(own))
      : [host];
    return authorize({
      ...terms,
      source: { id: this.parts.store.serverId, name: hostname(), port, addresses },
      roots: roots.map(({ source, target, kind }) => ({ source, target, kind })),
      sourcePlaces: placesOf(roots.map((root) => root.source)),
    });
  }
}
