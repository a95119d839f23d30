import { SmError } from "../errors/sm_error.ts";
import { ApiClient } from "./api_client.ts";
import { dialLocal, dialTls } from "./dial.ts";
import { isLoopback, isWildcard, type Machine, parseMachine, showMachine } from "./machine.ts";
import { type PinPolicy, Pins } from "./pins.ts";
import type { Credentials, Endpoint, Remote } from "./remote.ts";

/** What `GET /v1/server` tells a client. */
export interface ServerIdentity {
  name: string;
  /** The address that it listens on. */
  host: string;
  port: number;
  fingerprint: string;
  /** The caller's level. */
  access: "full" | "monitor";
}

const IDENTITY: Endpoint = { method: "GET", path: "/v1/server" };
const LOCAL = "localhost";

async function identify(remote: Remote, signal?: AbortSignal): Promise<ServerIdentity> {
  return await remote.call(IDENTITY, {}, { signal }) as ServerIdentity;
}

/** A bare `localhost` is the state folder's own server, whatever its port. */
function keyOf(machine: Machine): string {
  return machine.host === LOCAL && machine.port === undefined ? LOCAL : showMachine(machine);
}

/** Where a server's own machine reaches it. */
function ownAddress({ host, port }: ServerIdentity): Machine {
  return { host: isWildcard(host) ? LOCAL : host, port };
}

/** The servers that one operator talks to, and the logins held on them. Credentials stay in memory. */
export class Machines {
  readonly #stateFolder: string;
  readonly #pins: Pins;
  readonly #policy: PinPolicy;
  readonly #open = new Map<string, ApiClient>();
  readonly #loggedOut = new Set<string>();
  readonly #known = new Set<string>();
  #lastCredentials?: Credentials;

  constructor(stateFolder: string, policy: PinPolicy) {
    this.#stateFolder = stateFolder;
    this.#pins = new Pins(stateFolder);
    this.#policy = policy;
  }

  /** Every machine that has been named. */
  known(): string[] {
    return [...this.#known];
  }

  /** Checks a machine's name and adds it to the known ones. Returns the name that it has there. */
  note(text: string): string {
    const key = keyOf(parseMachine(text));
    this.#known.add(key);
    return key;
  }

  /** A machine's API, as far as this operator is logged in to it. Nothing is contacted before a call. */
  remote(text: string): Remote {
    const name = this.note(text);
    return {
      name,
      call: async (endpoint, request, options) =>
        (await this.#authorized(name, options?.signal)).call(endpoint, request, options),
    };
  }

  /** A machine's API with no credentials. */
  async anonymous(text: string, signal?: AbortSignal): Promise<Remote> {
    const key = this.note(text);
    return await this.#local(key, signal) ?? this.#tls(key);
  }

  /** Has the server check the credentials, even where its socket needs none, and keeps them for later calls. */
  async login(text: string, credentials: Credentials, signal?: AbortSignal): Promise<ServerIdentity> {
    const key = this.note(text);
    this.logout(key);
    const own = key === LOCAL ? await this.#ownServer(signal) : undefined;
    const client = own ? this.#ownOverTls(own, credentials) : this.#tls(key, credentials);
    const identity = await identify(client, signal);
    this.#open.set(key, client);
    this.#loggedOut.delete(key);
    this.#lastCredentials = credentials;
    return identity;
  }

  /** Drops a login. The last credentials are no longer tried there. */
  logout(text: string): void {
    const key = this.note(text);
    this.#open.delete(key);
    if (key !== LOCAL) this.#loggedOut.add(key);
  }

  /** The `host:port` by which the server `from` reaches the server `to`. */
  async addressFrom(from: string, to: string, signal?: AbortSignal): Promise<string> {
    const [origin, machine] = [parseMachine(from), parseMachine(to)];
    if (!isLoopback(machine.host)) return showMachine(machine);
    if (isLoopback(origin.host) && machine.port !== undefined) return showMachine(machine);
    // Loopback means this client's machine, which another machine knows by another name.
    const own = keyOf(machine) === LOCAL || !isLoopback(origin.host)
      ? await this.#ownServer(signal)
      : undefined;
    const address = own && (machine.port ?? own.port) === own.port ? ownAddress(own) : machine;
    const elsewhere = !isLoopback(origin.host) && isLoopback(address.host) && own && isWildcard(own.host);
    return showMachine(elsewhere ? { host: own.name.toLowerCase(), port: address.port } : address);
  }

  /** The fingerprint of a server's certificate, as this client has come to trust it. */
  async fingerprint(text: string, signal?: AbortSignal): Promise<string> {
    const client = await this.#authorized(this.note(text), signal);
    const told = client.certificate ? undefined : await identify(client, signal);
    return client.certificate?.fingerprint ?? told!.fingerprint;
  }

  async #authorized(key: string, signal?: AbortSignal): Promise<ApiClient> {
    let client = this.#open.get(key);
    if (client === undefined && !this.#loggedOut.has(key)) {
      client = await this.#local(key, signal);
      if (client === undefined && this.#lastCredentials && await this.#isPinned(key)) {
        client = this.#tls(key, this.#lastCredentials);
      }
    }
    if (client === undefined) {
      throw new SmError(
        "notLoggedIn",
        `Not logged in to ${key}. Use LOGIN ${key} with a user and password, or a token`,
      );
    }
    this.#open.set(key, client);
    return client;
  }

  async #isPinned(key: string): Promise<boolean> {
    return Boolean(this.#policy.expected?.(key).length) || await this.#pins.get(key) !== undefined;
  }

  /** The socket's client, when this machine is the server on our state folder. */
  async #local(key: string, signal?: AbortSignal): Promise<ApiClient | undefined> {
    if (key !== LOCAL) {
      const { host, port } = parseMachine(key);
      const own = isLoopback(host) ? await this.#ownServer(signal) : undefined;
      if (own === undefined || own.port !== port) return undefined;
      const usual = [LOCAL, "127.0.0.1", "::1"];
      if (!isWildcard(own.host) && own.host !== host && !(usual.includes(host) && usual.includes(own.host))) {
        return undefined;
      }
    }
    return new ApiClient(key, dialLocal(this.#stateFolder));
  }

  async #ownServer(signal?: AbortSignal): Promise<ServerIdentity | undefined> {
    try {
      return await identify(new ApiClient(LOCAL, dialLocal(this.#stateFolder)), signal);
    } catch (error) {
      if (error instanceof SmError && error.kind === "unreachable") return undefined;
      throw error;
    }
  }

  /** The socket has vouched for the certificate, so there is nothing to pin. */
  #ownOverTls(own: ServerIdentity, credentials: Credentials): ApiClient {
    const dial = dialTls(
      ownAddress(own),
      (machine, fingerprint) =>
        fingerprint === own.fingerprint ? Promise.resolve() : Promise.reject(
          new SmError(
            "untrusted",
            `${machine} is not the server on "${this.#stateFolder}". Name its address and port`,
          ),
        ),
    );
    return new ApiClient(LOCAL, dial, credentials);
  }

  #tls(key: string, credentials?: Credentials): ApiClient {
    const machine = parseMachine(key);
    return new ApiClient(showMachine(machine), dialTls(machine, this.#pins.trust(this.#policy)), credentials);
  }
}
