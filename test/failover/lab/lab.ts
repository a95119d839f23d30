import { readFileSync } from "node:fs";
import { canonicalAddress } from "../../../src/failover/ip_address.ts";
import { mustRun, Process, waitFor } from "../../support/mod.ts";

/** A private /etc and NFS state. Mounts of other tests are let go, since a copy here would keep them busy. */
const PRIVATE_FILES = `
  findmnt -rno TARGET | grep /sm-test- | sort -r | xargs -rn1 umount -l
  mount -t tmpfs none /var/lib/nfs && cd /var/lib/nfs && touch etab rmtab && mkdir upper work &&
  mount -t overlay none -o lowerdir=/etc,upperdir=upper,workdir=work /etc &&
  rm -rf /etc/exports.d && : >/etc/exports`;

/** A machine of the lab: a process that holds nameless namespaces, which go when it does. */
export class LabHost {
  readonly v4: string;
  readonly v6: string;
  /** Runs a command on this machine. */
  readonly prefix: string[];

  private constructor(readonly name: string, number: number, readonly pid: number, kinds: string[]) {
    this.v4 = `192.0.2.${number}`;
    this.v6 = `2001:db8::${number}`;
    this.prefix = ["nsenter", `--target=${pid}`, ...kinds];
  }

  static async start(
    owned: AsyncDisposableStack,
    name: string,
    number: number,
    ownFiles: boolean,
  ): Promise<LabHost> {
    const kinds = ["--net", "--uts", ...ownFiles ? ["--mount"] : []];
    const script = `${
      ownFiles ? PRIVATE_FILES : ":"
    } && hostname ${name} && ip link set lo up && echo ready &&
      exec sleep infinity`;
    const holder = owned.use(
      new Process(["setpriv", "--pdeathsig=KILL", "unshare", ...kinds, "sh", "-c", script]),
    );
    await waitFor(() => holder.stdout || !holder.running, `the namespaces of ${name}`);
    if (!holder.running) throw new Error(`Cannot make the namespaces of ${name}: ${holder.stderr}`);
    return new LabHost(name, number, holder.pid, kinds);
  }

  /** Runs a shell script that must succeed. */
  sh(script: string): Promise<string> {
    return mustRun(["sh", "-ec", script], { prefix: this.prefix });
  }

  /** Starts one of the lab's TypeScript programs. */
  program(name: string, args: string[]): Process {
    const file = new URL(name, import.meta.url).pathname;
    return new Process([Deno.execPath(), "run", "--allow-all", "--no-check", file, ...args], {
      prefix: this.prefix,
    });
  }

  /** Whether the kernel says that this machine has an address now. */
  has(address: string): boolean {
    if (!address.includes(":")) {
      return readFileSync(`/proc/${this.pid}/net/fib_trie`, "utf8").replace(/\s+/g, " ").includes(
        ` ${address} /32 host LOCAL`,
      );
    }
    return readFileSync(`/proc/${this.pid}/net/if_inet6`, "utf8").split("\n")
      .some((line) => canonicalAddress(line.slice(0, 32).replace(/.{4}(?!$)/g, "$&:")) === address);
  }

  async hostName(): Promise<string> {
    return (await this.sh("hostname")).trim();
  }
}

/** Machines on one bridge, which has a namespace of its own. Nothing here can reach any other network. */
export class Lab implements AsyncDisposable {
  private constructor(
    private readonly owned: AsyncDisposableStack,
    private readonly bridge: LabHost,
    readonly alpha: LabHost,
    readonly beta: LabHost,
    readonly client: LabHost,
    readonly witness: LabHost,
  ) {}

  /** With `ownFiles`, alpha and beta also have their own /etc and NFS state. */
  static async start({ ownFiles = false } = {}): Promise<Lab> {
    await using owned = new AsyncDisposableStack();
    const bridge = await LabHost.start(owned, "bridge", 0, false);
    await bridge.sh(`ip link add lan up type bridge mcast_snooping 0
      nft 'add table bridge lab; add chain bridge lab cuts { type filter hook forward priority 0; }'`);
    const hosts: LabHost[] = [];
    for (const [index, name] of ["alpha", "beta", "client", "witness"].entries()) {
      const host = await LabHost.start(owned, name, index + 1, ownFiles && index < 2);
      await bridge.sh(`ip link add name ${name} up master lan type veth peer name eth0 netns ${host.pid}`);
      await host.sh(`echo 0 >/proc/sys/net/ipv6/conf/eth0/dad_transmits
        ip address add ${host.v4}/24 dev eth0; ip address add ${host.v6}/64 dev eth0 nodad; ip link set eth0 up`);
      hosts.push(host);
    }
    const [alpha, beta, client, witness] = hosts;
    // A new link takes up to a second to count as running.
    await waitFor(async () =>
      (await Promise.all(hosts.map((host) => host.sh("ip link show eth0")))).every((text) =>
        text.includes("state UP")
      )
    );
    return new Lab(owned.move(), bridge, alpha, beta, client, witness);
  }

  /** Drops what one machine sends to another, or to any. */
  block(from: LabHost, to?: LabHost): Promise<void> {
    return this.#drop(`iifname "${from.name}"${to ? ` oifname "${to.name}"` : ""}`);
  }

  /** Cuts a machine off from another, or from all. */
  cut(host: LabHost, other?: LabHost): Promise<void> {
    const [from, to] = ["iifname", "oifname"].map((side) => other ? `${side} "${other.name}"` : "");
    return this.#drop(`iifname "${host.name}" ${to}`, `${from} oifname "${host.name}"`);
  }

  /** Drops what a machine sends from one of its IPv4 addresses. */
  silence(host: LabHost, address: string): Promise<void> {
    return this.#drop(
      ...["ip saddr", "arp saddr ip"].map((field) => `iifname "${host.name}" ${field} ${address}`),
    );
  }

  async heal(): Promise<void> {
    await this.bridge.sh("nft flush chain bridge lab cuts");
  }

  /** Which of alpha and beta have an address: "alpha", "beta", "alpha+beta" or "". */
  owners(address: string): string {
    return [this.alpha, this.beta].filter((host) => host.has(address)).map(({ name }) => name).join("+");
  }

  /** Waits until one machine alone, or with "" none, has each of the addresses. */
  async ownedBy(owner: string, ...addresses: string[]): Promise<void> {
    await waitFor(
      () => addresses.every((address) => this.owners(address) === owner),
      `${addresses} at "${owner}"`,
    );
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.owned.disposeAsync();
  }

  async #drop(...matches: string[]): Promise<void> {
    await this.bridge.sh(
      `nft '${matches.map((match) => `add rule bridge lab cuts ${match} drop`).join("; ")}'`,
    );
  }
}
