import { chmodSync } from "node:fs";
import type { MonitorStatus } from "../../../src/failover/monitor/monitor_status.ts";
import { Process, type RunResult, TempFolder, TestServer, waitFor } from "../../support/mod.ts";
import { Lab } from "./lab.ts";

/** The addresses that alpha serves on, besides its own. */
export const SERVICE = {
  v4: "192.0.2.100",
  second: "192.0.2.101",
  third: "192.0.2.102",
  v6: "2001:db8::100",
};
const SERVICE_PORT = "8080";

/** A lab in which `sm` replicates a folder from alpha to beta. */
export class Site implements AsyncDisposable {
  readonly data: string;
  readonly replica: string;

  private constructor(
    private readonly owned: AsyncDisposableStack,
    readonly lab: Lab,
    readonly folder: TempFolder,
    readonly source: TestServer,
    readonly target: TestServer,
  ) {
    this.data = folder.mkdir("data");
    this.replica = folder.mkdir("replica");
    folder.write("data/page", "first");
  }

  /** Starts both servers. Alpha has the service addresses, and nothing is connected yet. */
  static async start(options: { ownFiles?: boolean } = {}): Promise<Site> {
    await using owned = new AsyncDisposableStack();
    const folder = owned.use(new TempFolder());
    const lab = owned.use(await Lab.start(options));
    await lab.alpha.sh(
      `for each in ${SERVICE.v4} ${SERVICE.second} ${SERVICE.third}; do ip address add $each/24 dev eth0; done
      ip address add ${SERVICE.v6}/64 dev eth0 nodad`,
    );
    const [source, target] = await Promise.all(
      [lab.alpha, lab.beta].map(async ({ prefix }) =>
        owned.use(await TestServer.start({ host: "::", port: 1100, prefix }))
      ),
    );
    return new Site(owned.move(), lab, folder, source, target);
  }

  /** Starts both servers, mirrors the folder, and makes and starts a monitor with these further commands. */
  static async monitored(commands: string, options: { ownFiles?: boolean } = {}): Promise<Site> {
    await using undo = new AsyncDisposableStack();
    const site = undo.use(await Site.start(options));
    await site.connect();
    await site.watch(commands);
    undo.move();
    return site;
  }

  /** Makes the service address alpha's first, which it then talks from, and on which its others depend. */
  async talkFromService(): Promise<void> {
    const { alpha } = this.lab;
    await alpha.sh(
      `echo 0 | tee /proc/sys/net/ipv4/conf/all/promote_secondaries >/proc/sys/net/ipv4/conf/eth0/promote_secondaries
      ip -4 address flush dev eth0; for each in ${SERVICE.v4} ${alpha.v4}; do ip address add $each/24 dev eth0; done`,
    );
  }

  /** Runs a script on alpha, logged in to beta. It must succeed. */
  async onSource(script: string): Promise<RunResult> {
    return this.source.dtcl(
      `LOGIN ${this.lab.beta.v4} TOKEN "${await this.target.token()}"; SOURCE localhost; ${script}`,
    );
  }

  /** Runs commands for the monitor on beta, with no login to alpha. They must succeed. */
  onTarget(script: string): Promise<RunResult> {
    return this.target.dtcl(`TARGET localhost; MONITOR USE alpha; ${script}`);
  }

  /** As {@link onTarget}, whatever the exit code. */
  tryOnTarget(script: string): Promise<RunResult> {
    return this.target.sm(["dtcl", "-c", `TARGET localhost; MONITOR USE alpha; ${script}`]);
  }

  connect(options = ""): Promise<RunResult> {
    return this.onSource(`REPSET CREATE data; REPSET RULE ADD "${this.data}"; REPSET SAVE
      $id = CONNECT data TO ${this.lab.beta.v4} MAP "${this.data}" TO "${this.replica}" ${options}
      IF $id < 0 THEN EXIT 1 END; WAITONSYNC $id`);
  }

  /** Makes and starts the monitor, and waits until alpha knows of it. */
  async watch(commands: string): Promise<void> {
    await this.target.dtcl(`TARGET localhost; MONITOR CREATE alpha; ${commands}; MONITOR START alpha`);
    const { addresses } = await this.status();
    await waitFor(async () =>
      (await this.source.api("GET", "/v1/watchers")).body[0]?.addresses.length === addresses.length
    );
  }

  async status(): Promise<MonitorStatus> {
    return (await this.target.api("GET", "/v1/monitors/alpha")).body;
  }

  /** Waits until the monitor's status passes a test. */
  async until(test: (status: MonitorStatus) => unknown): Promise<MonitorStatus> {
    return await waitFor(async () => {
      const status = await this.status();
      return test(status) ? status : null;
    }, String(test));
  }

  /** Waits until an address is in a state, and the monitor has done what follows from that. */
  async addressIs(address: string, state: string): Promise<void> {
    await this.until(({ addresses }) =>
      addresses.some((entry) => entry.address === address && entry.state === state)
    );
    // An edit waits for the monitor's turn to end.
    await this.target.api("PATCH", "/v1/monitors/alpha/options", {});
  }

  /** Waits for a line in a server's log. */
  async logged(server: TestServer, line: RegExp): Promise<void> {
    await waitFor(() => line.test(server.process.stderr), `${line} in the log`);
  }

  /** Writes a shell script, and returns its path. */
  script(name: string, body: string): string {
    const path = this.folder.write(name, `#!/bin/sh\n${body}\n`);
    chmodSync(path, 0o755);
    return path;
  }

  /** Serves the file `page`: from the data on alpha, and from the replica on beta. */
  async serve(): Promise<void> {
    for (const [host, folder] of [[this.lab.alpha, this.data], [this.lab.beta, this.replica]] as const) {
      const service = this.owned.use(host.program("service.ts", [SERVICE_PORT, host.name, `${folder}/page`]));
      await waitFor(() => service.stdout, "the service");
    }
  }

  /** Has the client poll an address. It prints the time and the answer, whenever that changes. */
  poll(address: string): Process {
    return this.owned.use(this.lab.client.program("poller.ts", [address, SERVICE_PORT]));
  }

  /** Starts etcd on the witness, and resolves to its URL. */
  async startWitness(flags: string[] = [], scheme = "http"): Promise<{ url: string; etcd: Process }> {
    const { v4, prefix } = this.lab.witness;
    const url = `${scheme}://${v4}:2379`;
    const places = [
      `--data-dir=${this.folder.join("etcd")}`,
      `--listen-client-urls=${url}`,
      `--advertise-client-urls=${url}`,
    ];
    const quick = ["--heartbeat-interval=20", "--election-timeout=200"];
    const etcd = this.owned.use(new Process(["etcd", ...places, ...quick, ...flags], { prefix }));
    await waitFor(() => /ready to serve client requests/.test(etcd.stderr), "etcd");
    return { url, etcd };
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.owned.disposeAsync();
  }
}

/** The DTCL that has an address probed each second, and fail after `timeoutS`. */
export function move(address: string, timeoutS = 2): string {
  return `MONITOR MOVE ${address} TO NIC 1 INTERVAL 1 TIMEOUT ${timeoutS};`;
}
