import { hostname } from "node:os";
import { createApp } from "../../api/app.ts";
import { type Handler, listenHttps, listenLocal } from "../../api/listener.ts";
import { problem } from "../../api/problem.ts";
import { Logins } from "../auth/logins.ts";
import { Tickets } from "../auth/tickets.ts";
import { Tokens } from "../auth/tokens.ts";
import { showMachine } from "../client/machine.ts";
import { openMailer } from "../email/mailer.ts";
import { SmError } from "../errors/sm_error.ts";
import { EventLog } from "../events/event_log.ts";
import { startFailover } from "../failover/failover.ts";
import { openChangeQueue } from "../queue/open_change_queue.ts";
import { Repsets } from "../repsets/repsets.ts";
import { Settings } from "../settings/settings.ts";
import { Connections } from "../source/connections.ts";
import type { SourceModule } from "../source/source_module.ts";
import { openStatistics } from "../stats/statistics.ts";
import { openStore } from "../store/open_store.ts";
import { Replicas } from "../target/replicas.ts";
import type { TargetModule } from "../target/target_module.ts";
import { taskRunner } from "../tasks/task_runner.ts";
import { systemClock } from "../time/clock.ts";
import { openTransmissions } from "../transmission/transmissions.ts";
import { VERSION } from "../version.ts";
import {
  type CertificateFiles,
  dataCertificate,
  ownCertificateFiles,
  readCertificate,
  reportCertificate,
} from "./certificate.ts";
import { SERVER_EVENTS } from "./events.ts";
import { listenAddress, type ListenRequest } from "./listen_address.ts";
import { Modules } from "./modules.ts";
import type { Server } from "./server.ts";

/** How to run a server. */
export interface ServerOptions {
  stateFolder: string;
  listen?: ListenRequest;
  /** The operator's certificate, in place of the server's own. */
  certificate?: CertificateFiles;
  /** Keeps events off stderr. They still go to the log file. */
  quiet?: boolean;
  /** False leaves the stored connections alone, for a dry run. */
  resume?: boolean;
}

/** A server, for whoever started it. `await using` stops it. */
export interface RunningServer extends AsyncDisposable {
  server: Server;
  /** Settles when the server has stopped, after `server.shutdown`. */
  stopped: Promise<void>;
}

/** Composes a server and opens its ports. If that fails, all that was opened is closed again. */
export async function startServer(options: ServerOptions): Promise<RunningServer> {
  // Parts close in the reverse of their order here, and all of them after the API.
  await using parts = new AsyncDisposableStack();
  await using doors = new AsyncDisposableStack();
  const store = parts.adopt(await openStore(options.stateFolder), (store) => store.close());
  const settings = await Settings.open(store, { NetPort: options.listen?.port || undefined });
  const events = parts.adopt(new EventLog(settings, options), (events) => events.flush());
  const wanted = await listenAddress(options.listen ?? {}, settings);
  const files = options.certificate ?? await ownCertificateFiles(store, wanted.host);
  const certificate = readCertificate(files);

  // The port is taken before any part starts its work, and requests wait until all of them have.
  const stopping = new AbortController();
  const ready = Promise.withResolvers<Handler>();
  const handler: Handler = async (request, peer) =>
    stopping.signal.aborted
      ? problem(new SmError("unreachable", "The server is shutting down. Try again once it is back."), 503)
      : (await ready.promise)(request, peer);
  const address = {
    ...wanted,
    port: doors.use(await listenHttps(wanted, certificate, handler, events)).port,
  };
  const mailer = parts.adopt(await openMailer({ store, events }), (part) => part.close());
  const tickets = new Tickets();
  const logins = new Logins({ tokens: new Tokens(store), tickets, events });

  const queue = parts.adopt(await openChangeQueue({ store, settings, events }), (part) => part.close());
  const repsets = new Repsets(store);
  const transmissions = parts.adopt(
    await openTransmissions({ store, settings, events }),
    (part) => part.close(),
  );
  const tasks = taskRunner({ settings, events });
  const shared = {
    store,
    settings,
    events,
    runTask: tasks,
    ownFolders: () => [store.folder, settings.get("QJournalDir")],
  };
  // Until the monitors have been read, any replica may be one that this server stands in with.
  let isFailedOver = (_replicaId: string): boolean => true;
  const dataIdentity = await dataCertificate(store);
  const target = parts.adopt(
    await Replicas.open({
      ...shared,
      protections: () => queue.protections(),
      isFailedOver: (id) => isFailedOver(id),
    }, {
      host: address.host,
      port: address.dataPort,
      ...dataIdentity,
    }),
    (part) => part.close(),
  );
  address.dataPort = target.dataPort;
  const ownData = { port: target.dataPort, certificatePem: dataIdentity.certificatePem };
  const source = parts.adopt(
    await Connections.open(
      { ...shared, queue, gate: (to) => transmissions.gate(to), address, ownData },
      options.resume,
    ),
    (part) => part.close(),
  );
  const modules = new Modules<{ source: SourceModule; target: TargetModule }>({ source, target }, events);
  const statistics = await openStatistics({
    store,
    settings,
    events,
    clock: systemClock,
    connections: () => modules.loaded.source ? modules.get("source").list() : null,
    replicas: () => modules.loaded.target ? modules.get("target").list() : [],
    queueUsage: () => queue.usage(),
  });
  parts.defer(() => statistics.close());
  const failover = await startFailover({
    store,
    settings,
    events,
    target,
    targetLoaded: () => modules.loaded.target,
    isConnected: (machine) => source.list().some((connection) => connection.target === machine),
  });
  parts.defer(() => failover.close());
  isFailedOver = (id) => failover.monitors.isServing(id);
  // A script that a command is waiting for must not hold up the API's closing.
  stopping.signal.addEventListener("abort", () => failover.monitors.interrupt());

  const server: Server = {
    store,
    settings,
    events,
    certificate,
    address,
    tickets,
    logins,
    queue,
    repsets,
    transmissions,
    tasks,
    mailer,
    statistics,
    failover,
    startedAt: new Date(),
    get source(): SourceModule {
      return modules.get("source");
    },
    get target(): TargetModule {
      return modules.get("target");
    },
    loaded: modules.loaded,
    setLoaded: (module, loaded) => modules.setLoaded(module, loaded),
    stopping: stopping.signal,
    shutdown(reason: string): void {
      if (stopping.signal.aborted) return;
      events.emit(SERVER_EVENTS.stopping, `Shutting down: ${reason}`);
      stopping.abort(new SmError("unreachable", "The server is shutting down."));
    },
  };
  ready.resolve(createApp(server).fetch);
  doors.use(await listenLocal(store.folder, handler, events));
  announce(server, files);
  parts.use(doors.move());
  return runUntilShutdown(server, parts.move());
}

function announce({ address, store, events, certificate, loaded }: Server, files: CertificateFiles): void {
  reportCertificate(certificate, files, events);
  if (Deno.uid() !== 0) {
    const skipped = "owners, devices, ordered capture, moving addresses and other users' passwords";
    events.emit(SERVER_EVENTS.notRoot, `Not running as root, so these are left out: ${skipped}`);
  }
  const modules = Object.entries(loaded).filter(([, isLoaded]) => isLoaded).map(([name]) => name);
  events.emit(
    SERVER_EVENTS.started,
    `sm ${VERSION} on ${hostname()} is ready. Listening on https://${showMachine(address)}, ` +
      `data port ${address.dataPort}, modules: ${modules.join(" and ") || "none"}, ` +
      `state in ${store.folder}`,
  );
}

function runUntilShutdown(server: Server, parts: AsyncDisposable): RunningServer {
  const stopped = new Promise((resolve) => server.stopping.addEventListener("abort", resolve)).then(
    async () => {
      await parts[Symbol.asyncDispose]();
      server.events.emit(SERVER_EVENTS.stopped, "Stopped");
      server.events.flush();
    },
  );
  return {
    server,
    stopped,
    [Symbol.asyncDispose](): Promise<void> {
      server.shutdown("its work is done");
      return stopped;
    },
  };
}
