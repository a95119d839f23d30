// SM_PARTITIONS=20 runs more of the seeded partitions, and SM_TEST_SEED picks others.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { mustRun, Random, rootTest } from "../support/mod.ts";
import type { Lab } from "./lab/lab.ts";
import { move, SERVICE, Site } from "./lab/site.ts";

const ADDRESSES = [SERVICE.v4, SERVICE.v6];
const PARTITIONS = Number(Deno.env.get("SM_PARTITIONS") ?? 3);
const LEASE_S = 5;
const WATCH = `${ADDRESSES.map((address) => move(address)).join(" ")} MONITOR OPTION NOINTERVENTION`;

const leased = (site: Site) =>
  site.until(({ state, problem, addresses }) =>
    state === "monitoring" && !problem &&
    addresses.every((entry) => entry.leased && entry.state === "answering")
  );

/** Asks both kernels every few milliseconds who has the addresses. */
function watchOwners(lab: Lab): Disposable & { looks: number; twice: Set<string> } {
  const timer = setInterval(() => {
    seen.looks++;
    // Alpha is asked before and after beta, so that a handover between two looks is not taken for an overlap.
    for (const each of ADDRESSES) {
      if (lab.alpha.has(each) && lab.beta.has(each) && lab.alpha.has(each)) seen.twice.add(each);
    }
  }, 5);
  const seen = { looks: 0, twice: new Set<string>(), [Symbol.dispose]: () => clearInterval(timer) };
  return seen;
}

rootTest(`over ${PARTITIONS} seeded partitions and heals, no address has two owners`, async () => {
  await using site = await Site.start();
  const { lab, source } = site;
  const { alpha, beta, witness } = lab;
  await site.talkFromService();
  const [{ url }] = await Promise.all([site.startWitness(), site.connect()]);
  await site.watch(`${WATCH}; MONITOR WITNESS ADD "${url}" LEASE ${LEASE_S}`);
  using owners = watchOwners(lab);
  const random = new Random("partitions");
  /** Each fault, and who must have the addresses if it lasts. */
  const faults: [string, () => unknown, string][] = [
    ["source cut off", () => lab.cut(alpha), "beta"],
    ["source cut from target", () => lab.cut(alpha, beta), "alpha"],
    ["source's sm frozen", () => source.process.signal("SIGSTOP"), "beta"],
    ["source cut from witness", () => lab.cut(alpha, witness), "beta"],
    ["source's sm killed", () => source.kill(), "beta"],
    ["target cut off", () => lab.cut(beta), "alpha"],
    ["source cannot send", () => lab.block(alpha), "beta"],
    ["witness cut off", () => lab.cut(witness), ""],
  ];
  for (let round = 0; round < PARTITIONS; round++) {
    await leased(site);
    // Each fault first lasts. After that they come by chance, and heal at any moment.
    const [name, strike, owner] = faults[round] ?? random.pick(faults);
    await sleep(random.below(1000));
    await strike();
    if (round >= faults.length) await sleep(random.below(2 * LEASE_S * 1000));
    else if (owner === "alpha") {
      await site.until(({ problem }) => /still holds the lease|witness does not answer/.test(problem ?? ""));
    }
    if (round < faults.length) await lab.ownedBy(owner, ...ADDRESSES);
    const before = ADDRESSES.map((address) => lab.owners(address) || "nobody");
    await lab.heal();
    source.process.signal("SIGCONT");
    if (!source.process.running) await source.restart();
    await site.until(({ sourceInContact }) => sourceInContact);
    // A failover may still begin as the partition heals.
    do await site.onTarget("FAILBACK alpha"); while (
      (await site.until(({ state, addresses }) =>
        state === "failed over" || addresses.every((a) => a.state === "answering")
      )).state === "failed over"
    );
    console.log(`${round + 1}. ${name}: ${before.join(", ")}; ${owners.looks} looks so far`);
    assert.deepEqual([...owners.twice], []);
  }
  await lab.ownedBy("alpha", ...ADDRESSES);
  assert.match(
    await alpha.sh("ip -6 route show 2001:db8::/64"),
    /^(?!.*expires)2001/,
    "the subnet's route lapses",
  );
});

rootTest(
  "a witness is reached over TLS, past a dead endpoint, and an orderly stop keeps the addresses",
  async () => {
    await using site = await Site.start();
    const { lab, folder } = site;
    const [cert, key] = [folder.join("cert.pem"), folder.join("key.pem")];
    const [ca, caKey] = [folder.join("ca.pem"), folder.join("ca.key")];
    const make = [
      "openssl",
      "req",
      "-x509",
      "-newkey",
      "ec",
      "-pkeyopt",
      "ec_paramgen_curve:P-256",
      "-nodes",
    ];
    await mustRun([...make, "-subj", "/CN=authority", "-out", ca, "-keyout", caKey]);
    const leaf = ["-addext", `subjectAltName=IP:${lab.witness.v4}`, "-addext", "basicConstraints=CA:FALSE"];
    await mustRun([
      ...make,
      "-subj",
      "/CN=lab",
      "-CA",
      ca,
      "-CAkey",
      caKey,
      ...leaf,
      "-out",
      cert,
      "-keyout",
      key,
    ]);
    const flags = [
      `--cert-file=${cert}`,
      `--key-file=${key}`,
      `--trusted-ca-file=${ca}`,
      "--client-cert-auth",
    ];
    const [{ url }] = await Promise.all([site.startWitness(flags, "https"), site.connect()]);
    await site.watch(`${WATCH}; MONITOR WITNESS ADD "https://${lab.witness.v4}:1, ${url}" LEASE ${LEASE_S}`);
    await site.until(({ problem }) => /witness does not answer/.test(problem ?? ""));
    const lifetimes = async () =>
      (await lab.alpha.sh(`ip -o address show to ${SERVICE.v4}`)).match(/valid_lft (\w+)/)![1];
    assert.equal(await lifetimes(), "forever");

    const settings = `SET WitnessCaFile="${ca}"; SET WitnessCertFile="${cert}"; SET WitnessKeyFile="${key}"`;
    await Promise.all(
      [site.source, site.target].map((server) => server.dtcl(`SOURCE localhost; ${settings}`)),
    );
    await leased(site);
    assert.match(await lifetimes(), /^[0-2]sec$/);

    await site.source.stop();
    assert.equal(await lifetimes(), "forever");
    await lab.cut(lab.alpha);
    await site.until(({ problem }) => /kept 192\.0\.2\.100 when its sm was stopped/.test(problem ?? ""));
    assert.equal(lab.owners(SERVICE.v4), "alpha");
  },
);

rootTest("FORCE waits out the source's lease, also when the target restarts meanwhile", async () => {
  await using site = await Site.start();
  const { lab } = site;
  const [{ url }] = await Promise.all([site.startWitness(), site.connect()]);
  await site.watch(`${move(SERVICE.v4)} MONITOR WITNESS ADD "${url}" LEASE 15`);
  await leased(site);
  using owners = watchOwners(lab);
  await lab.cut(lab.alpha);
  const forcing = site.tryOnTarget("FAILOVER alpha FORCE");
  await site.until(({ state }) => state === "failing over");
  await sleep(500);
  await site.target.kill();
  await Promise.all([site.target.restart(), forcing]);
  await site.until(({ state }) => state === "failed over");
  assert.deepEqual([lab.owners(SERVICE.v4), [...owners.twice]], ["beta", []]);
});
