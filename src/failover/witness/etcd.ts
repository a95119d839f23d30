import { Buffer } from "node:buffer";
import { readFile } from "node:fs/promises";
import http from "node:http";
import https from "node:https";
import { z } from "zod";
import { messageOf, SmError } from "../../errors/sm_error.ts";
import type { Claim, SeenClaim, Witness } from "./witness.ts";

const KEY_PREFIX = "sm/addresses/";
const REQUEST_MS = 1000;
const REPLY_BYTES_MAX = 65536;

/** PEM files for an `https` endpoint. An empty path means none. */
export interface WitnessTls {
  caFile: string;
  certFile: string;
  keyFile: string;
}

// The gateway writes 64-bit numbers as strings, and leaves out fields that are zero, false or empty.
const header = z.object({});
const grantReply = z.object({ ID: z.string() });
const renewReply = z.object({ result: z.object({ TTL: z.string().default("0") }) });
const txnReply = z.object({ header, succeeded: z.boolean().default(false) });
const rangeReply = z.object({
  header,
  kvs: z.array(
    z.object({ value: z.string().default(""), mod_revision: z.string(), lease: z.string().default("0") }),
  ).default([]),
});

const base64 = (text: string): string => Buffer.from(text).toString("base64");

/** A witness on an etcd cluster (3.4 or later), through its JSON gateway. */
export class EtcdWitness implements Witness {
  #preferred = 0;

  constructor(private readonly endpoints: string[], private readonly tls: () => WitnessTls) {}

  async grantLease(leaseSeconds: number): Promise<string> {
    return (await this.#call("lease/grant", { TTL: leaseSeconds }, grantReply)).ID;
  }

  async renewLease(lease: string): Promise<boolean> {
    return Number((await this.#call("lease/keepalive", { ID: lease }, renewReply)).result.TTL) > 0;
  }

  async read(address: string): Promise<SeenClaim | null> {
    const [entry] = (await this.#call("kv/range", { key: base64(KEY_PREFIX + address) }, rangeReply)).kvs;
    if (!entry) return null;
    return {
      holder: Buffer.from(entry.value, "base64").toString(),
      lease: entry.lease === "0" ? null : entry.lease,
      revision: entry.mod_revision,
    };
  }

  async swap(address: string, seen: SeenClaim | null, claim: Claim | null): Promise<boolean> {
    const key = base64(KEY_PREFIX + address);
    const compare = [{ key, target: "MOD", result: "EQUAL", mod_revision: seen?.revision ?? "0" }];
    const write = claim
      ? { request_put: { key, value: base64(claim.holder), lease: claim.lease ?? "0" } }
      : { request_delete_range: { key } };
    return (await this.#call("kv/txn", { compare, success: [write] }, txnReply)).succeeded;
  }

  /** Tries each endpoint once, starting with the last one that answered. */
  async #call<T>(path: string, body: object, reply: z.ZodType<T>): Promise<T> {
    const causes: string[] = [];
    const first = this.#preferred;
    for (let tried = 0; tried < this.endpoints.length; tried++) {
      const index = (first + tried) % this.endpoints.length;
      try {
        const parsed = reply.safeParse(
          JSON.parse(await this.#post(`${this.endpoints[index]}/v3/${path}`, body)),
        );
        if (!parsed.success) throw new Error("its reply is not that of a working etcd");
        this.#preferred = index;
        return parsed.data;
      } catch (error) {
        causes[index] = `${this.endpoints[index]}: ${messageOf(error)}`;
      }
    }
    throw new SmError("unreachable", `the witness does not answer (${causes.join("; ")})`);
  }

  /** Each request has its own connection, since a kept one may be bound to an address that has lapsed. */
  async #post(url: string, body: object): Promise<string> {
    const secure = url.startsWith("https:");
    const { caFile, certFile, keyFile } = this.tls();
    const [ca, cert, key] = await Promise.all(
      [caFile, certFile, keyFile].map((file) => secure && file ? readFile(file, "utf8") : undefined),
    );
    const request = (secure ? https : http).request(url, { method: "POST", agent: false, ca, cert, key });
    const { promise, resolve, reject } = Promise.withResolvers<string>();
    const timer = setTimeout(() => reject(new Error("timed out")), REQUEST_MS);
    request.on("error", reject).on("response", (response) => {
      let text = "";
      response.setEncoding("utf8").on("error", reject).on("data", (chunk: string) => {
        text += chunk;
        if (text.length > REPLY_BYTES_MAX) reject(new Error("its reply is too long"));
      }).on(
        "end",
        () => response.statusCode === 200 ? resolve(text) : reject(new Error(`HTTP ${response.statusCode}`)),
      );
    }).end(JSON.stringify(body));
    try {
      return await promise;
    } finally {
      clearTimeout(timer);
      request.destroy();
    }
  }
}
