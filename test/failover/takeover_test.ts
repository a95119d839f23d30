import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { ordinaryUser, rootTest, TempFolder, TestServer, waitFor } from "../support/mod.ts";
import { Lab } from "./lab/lab.ts";
import { move, SERVICE, Site } from "./lab/site.ts";

rootTest(
  "a client is answered from the replica, over IPv4 and IPv6, and from the source after failback",
  async () => {
    await using site = await Site.monitored(
      `${move(SERVICE.v4)} ${move(SERVICE.v6)} MONITOR OPTION NOINTERVENTION`,
    );
    const { lab, folder } = site;
    await site.serve();
    const clients = [SERVICE.v4, SERVICE.v6].map((address) => site.poll(address));
    const answered = (answer: string) =>
      waitFor(() => clients.every(({ stdout }) => stdout.endsWith(` ${answer}\n`)), answer);
    await answered("alpha first");
    // With neighbours that never ask again, only the announcements can turn the client round.
    await lab.client.sh(
      `for family in ipv4 ipv6; do echo 3600 >/proc/sys/net/$family/neigh/eth0/delay_first_probe_time; done`,
    );

    // The target's restart must lose neither the monitor nor what it knows of the source.
    await site.target.restart();
    await waitFor(async () => (await site.source.api("GET", "/v1/connections/1")).body.inSync);
    await site.onSource("WAITONSYNC 1");
    await lab.cut(lab.alpha);
    await answered("beta first");
    assert.match(await lab.beta.sh("ip address show eth0"), /192\.0\.2\.100\/24[^]*2001:db8::100\/64/);
    folder.write("replica/page", "written on beta");
    folder.write("data/page", "written on alpha");

    await lab.heal();
    await lab.ownedBy("beta", SERVICE.v4, SERVICE.v6);
    await site.logged(site.source, /has taken over.*RESTORE "data" FROM 192\.0\.2\.2:1100 ORIGINAL alpha/);
    await waitFor(async () => (await site.source.api("GET", "/v1/connections/1")).body.state === "halted");
    await answered("beta written on beta");
    assert.equal(readFileSync(`${site.data}/page`, "utf8"), "written on alpha");
    assert.match((await site.onTarget("FAILOVER alpha")).stdout, /already failed over/);

    // Both reboot: alpha's scripts put the address back, and beta's do not.
    await Promise.all([site.source.kill(), site.target.kill()]);
    await lab.alpha.sh(`ip address add ${SERVICE.v4}/24 dev eth0`);
    await lab.beta.sh(`ip address del ${SERVICE.v4}/24 dev eth0`);
    await site.source.restart();
    await lab.ownedBy("", SERVICE.v4);
    await site.target.restart();
    await lab.ownedBy("beta", SERVICE.v4);

    assert.match((await site.onTarget("FAILBACK alpha")).stderr, /written here to "data": RESTORE it/);
    await lab.ownedBy("alpha", SERVICE.v4, SERVICE.v6);
    await answered("alpha written on alpha");
    assert.equal(readFileSync(`${site.replica}/page`, "utf8"), "written on beta");
    assert.match((await site.onTarget("FAILBACK alpha")).stdout, /not failed over/);
  },
);

rootTest(
  "a source whose only address moved learns of it from the link, and gets it back with its routes",
  async () => {
    await using site = await Site.start();
    const { lab } = site;
    await lab.alpha.sh(`ip address flush dev eth0 scope global; ip address add ${lab.alpha.v4}/24 dev eth0
    ip route add default via ${lab.witness.v4}`);
    assert.match((await site.connect("MONITOR")).stdout, /Monitor: alpha/);
    const { state, addresses: [{ address, nic, intervalSeconds, timeoutSeconds }] } = await site.status();
    assert.deepEqual([state, address, nic, intervalSeconds, timeoutSeconds], [
      "monitoring",
      lab.alpha.v4,
      "eth0",
      3,
      15,
    ]);

    await lab.cut(lab.alpha);
    await site.onTarget("FAILOVER alpha");
    await lab.heal();
    await lab.ownedBy("beta", lab.alpha.v4);
    assert.equal(await lab.alpha.sh("ip route show default"), "");
    assert.match(
      (await site.source.dtcl("SOURCE localhost; MONITOR WATCHERS")).stdout,
      /yes +192\.0\.2\.1\n.*FAILBACK alpha/,
    );
    await site.onTarget("FAILBACK alpha");
    await lab.ownedBy("alpha", lab.alpha.v4);
    await waitFor(async () => (await lab.alpha.sh("ip route show default")).includes("via 192.0.2.4"));
  },
);

rootTest(
  "a stopped sm is an alert, and a failed source with INTERVENTION a mail; FAILOVER checks first",
  async () => {
    await using site = await Site.monitored(
      `SET HBTTL=1; ${move(SERVICE.v4)} ${move(SERVICE.v6)} MONITOR OPTION TRIGGERONE`,
    );
    const { lab, target } = site;
    await using sink = lab.beta.program("mail_sink.ts", ["5010"]);
    const port = await waitFor(() => sink.stdout.trim());
    await target.dtcl(
      `SOURCE localhost; EMAIL MAILSERVER 127.0.0.1:${port}; EMAIL ADD ops@example.org; EMAIL ENABLE`,
    );

    // A new connection that has not mirrored leaves the replica incomplete.
    await site.onSource(
      `DISCONNECT 1; CONNECT data TO ${lab.beta.v4} MAP "${site.data}" TO "${site.replica}" NOMIRROR`,
    );
    await site.source.stop();
    await site.logged(target, /alpha answers, but its sm does not/);
    // A firewall that drops all but ARP and neighbour discovery still leaves the addresses an owner.
    await lab.alpha.sh(
      `nft 'add table inet own; add chain inet own in { type filter hook input priority 0; policy drop; }
    add rule inet own in icmpv6 type nd-neighbor-solicit accept'`,
    );
    const refusal = await site.tryOnTarget("FAILOVER alpha");
    assert.match(refusal.stderr, /192\.0\.2\.100, 2001:db8::100 still answers/);
    assert.deepEqual([refusal.code, (await site.status()).state], [1, "monitoring"]);

    await lab.cut(lab.alpha);
    assert.match((await sink.wait()).stdout, /alpha has failed.*FAILOVER alpha/s);
    assert.match((await site.tryOnTarget("FAILOVER alpha")).stderr, /"data" is not consistent.*FORCE/);
    assert.deepEqual([(await site.status()).state, lab.owners(SERVICE.v4)], ["source failed", "alpha"]);
    await site.onTarget("FAILOVER alpha FORCE");
    assert(lab.beta.has(SERVICE.v4));
    assert.equal((await target.api("GET", "/v1/replicas")).body[0].restoreRequired, true);
  },
);

rootTest("a replica whose connection was ended is fenced as well, and served only by force", async () => {
  await using site = await Site.monitored(move(SERVICE.v4));
  await site.onSource("DISCONNECT 1");
  await waitFor(async () => (await site.target.api("GET", "/v1/replicas")).body.length === 0);
  await site.lab.silence(site.lab.alpha, SERVICE.v4);
  assert.match((await site.tryOnTarget("FAILOVER alpha")).stderr, /not consistent/);
  await site.onTarget("FAILOVER alpha FORCE");
  await site.lab.ownedBy("beta", SERVICE.v4);
  const again = site.onSource(`CONNECT data TO ${site.lab.beta.v4} MAP "${site.data}" TO "${site.replica}"`);
  await assert.rejects(again, /Restore required/);

  // The target is lost for good.
  await site.target.kill();
  await waitFor(async () => !(await site.source.api("GET", "/v1/watchers")).body[0].inContact);
  await site.source.dtcl(`SOURCE localhost; MONITOR FORGET ${site.lab.beta.v4}`);
  assert(site.lab.alpha.has(SERVICE.v4));
});

rootTest("a target that is not root still probes, and says what it cannot do", async () => {
  using folder = new TempFolder();
  await using lab = await Lab.start();
  const user = ordinaryUser(folder);
  await using target = await TestServer.start({ ...user, prefix: [...lab.beta.prefix, ...user.prefix!] });
  await target.dtcl(`TARGET localhost; MONITOR CREATE ${lab.alpha.v4}; ${move(lab.alpha.v4)} MONITOR START`);
  await waitFor(() => /answers, but its sm does not/.test(target.process.stderr));
  const { stderr } = await target.sm(["dtcl", "-c", `FAILOVER ${lab.alpha.v4} ON localhost FORCE`]);
  assert.match(stderr, /only root can add addresses/);
});
