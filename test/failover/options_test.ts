import assert from "node:assert/strict";
import { existsSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { rootTest, waitFor } from "../support/mod.ts";
import { move, SERVICE, Site } from "./lab/site.ts";

const { v4: FIRST, second: SECOND, third: UNTESTED } = SERVICE;

rootTest("the options decide when a failover happens and what it moves", async (t) => {
  await using site = await Site.monitored(
    `${move(FIRST, 1)} ${
      move(SECOND, 1)
    } MONITOR MOVE ${UNTESTED} TO NIC eth0 NOTEST; MONITOR OPTION NOINTERVENTION`,
  );
  const { lab } = site;
  const owners = () => [FIRST, SECOND, UNTESTED].map((address) => lab.owners(address));
  const silence = (address: string) => lab.silence(lab.alpha, address);
  const failBack = async (more = ""): Promise<void> => {
    await lab.heal();
    await site.onTarget(`FAILBACK alpha ${more}`);
    await lab.ownedBy("alpha", FIRST, SECOND, UNTESTED);
    await site.until(({ state, addresses }) =>
      state === "stopped" || addresses.filter((a) => a.state === "answering").length === 2
    );
  };

  await t.step(
    "TRIGGERALL waits for every probed address, and not for a NOTEST one, which moves too",
    async () => {
      await silence(FIRST);
      await site.addressIs(FIRST, "failed");
      assert.deepEqual(owners(), ["alpha", "alpha", "alpha"]);
      await silence(SECOND);
      await lab.ownedBy("beta", FIRST, SECOND, UNTESTED);
      await failBack("REMONITOR");
    },
  );

  await t.step(
    "after REMONITOR, TRIGGERONE ignores a NOTEST address, and FAILALL moves all for one",
    async () => {
      await site.onTarget("MONITOR OPTION TRIGGERONE, FAILALL");
      await silence(UNTESTED);
      await silence(SECOND);
      await site.addressIs(SECOND, "moved");
      assert.deepEqual(owners(), ["beta", "beta", "beta"]);
      assert.doesNotMatch(site.target.process.stderr, /192\.0\.2\.102 of alpha has been silent/);
      await failBack();
    },
  );

  await t.step("FAILONE moves each address as it fails", async () => {
    await site.onTarget("MONITOR OPTION FAILONE");
    await silence(FIRST);
    await site.addressIs(FIRST, "moved");
    assert.deepEqual(owners(), ["beta", "alpha", "beta"]);
    await silence(SECOND);
    await lab.ownedBy("beta", SECOND);
    await failBack("NOREMONITOR");
  });

  await t.step("after NOREMONITOR nothing is probed, until MONITOR START", async () => {
    await silence(FIRST);
    await site.addressIs(FIRST, "not probed");
    assert.equal((await site.status()).state, "stopped");
    await site.onTarget("MONITOR START alpha");
    await lab.ownedBy("beta", FIRST);
    await failBack("NOREMONITOR");
  });

  await t.step(
    "only MOVENAME with REPLACE takes the source's name, and NOMOVEADDRESSES moves none",
    async () => {
      for (
        const [options, name] of [["MOVENAME, ADD", "beta"], ["NOMOVENAME, REPLACE", "beta"], [
          "MOVENAME",
          "alpha",
        ]]
      ) {
        await site.onTarget(`MONITOR OPTION NOMOVEADDRESSES, ${options}; FAILOVER alpha FORCE`);
        assert.deepEqual([await lab.beta.hostName(), ...owners()], [name, "alpha", "alpha", "alpha"]);
        await site.onTarget("FAILBACK alpha NOREMONITOR");
        assert.equal(await lab.beta.hostName(), "beta");
      }
    },
  );
});

rootTest("scripts run around the move", async (t) => {
  await using site = await Site.monitored(`MONITOR MOVE ${FIRST} TO NIC 1 NOTEST`);
  const { lab, folder, target } = site;
  const [gate, trace] = [folder.join("gate"), folder.join("trace")];
  const note = `echo "$SM_SCRIPT $(ip address | grep -c ${FIRST}/)" >>${trace}`;
  const gated = site.script(
    "gated",
    `${note}\nwhile [ -d ${folder.path} ] && ! rm ${gate} 2>/dev/null; do sleep 0.02; done`,
  );
  const plain = site.script("plain", note);
  const lines = () => existsSync(trace) ? readFileSync(trace, "utf8").trim().split("\n") : [];
  const begun = (count: number) => waitFor(() => lines().length >= count);
  const open = () => (writeFileSync(gate, ""), waitFor(() => !existsSync(gate)));
  await site.onTarget(`MONITOR SCRIPT ADD PREFAILOVER "${gated}"; MONITOR SCRIPT ADD POSTFAILOVER "${plain}"
    MONITOR SCRIPT ADD PREFAILBACK "${gated}"; MONITOR SCRIPT ADD POSTFAILBACK "${plain}"`);

  await t.step("FODELAY and FBDELAY hold the addresses still until the pre-script has ended", async () => {
    for (
      const [command, count, state] of [["FAILOVER alpha FORCE", 1, "failing over"], [
        "FAILBACK alpha",
        3,
        "failing back",
      ]] as const
    ) {
      const done = site.onTarget(command);
      await begun(count);
      assert.equal((await site.status()).state, state);
      await open();
      await done;
    }
    assert.deepEqual(lines(), ["PREFAILOVER 0", "POSTFAILOVER 1", "PREFAILBACK 1", "POSTFAILBACK 0"]);
  });

  await t.step("NOFODELAY and NOFBDELAY move them while it still runs", async () => {
    await site.onTarget("MONITOR OPTION NOFODELAY, NOFBDELAY; FAILOVER alpha FORCE");
    assert(lab.beta.has(FIRST));
    await open();
    await site.onTarget("FAILBACK alpha");
    assert(!lab.beta.has(FIRST));
    await open();
  });

  await t.step("a failover that is killed half-way is finished at the next start", async () => {
    rmSync(trace);
    const cut = site.tryOnTarget("MONITOR OPTION FODELAY; FAILOVER alpha FORCE");
    await begun(1);
    await target.kill();
    await Promise.all([cut, open()]);
    await target.restart();
    await open();
    await site.until(({ state }) => state === "failed over");
    assert.deepEqual(lines(), ["PREFAILOVER 0", "PREFAILOVER 0", "POSTFAILOVER 1"]);
  });

  await t.step("a pre-script that hangs is killed, and the failback does not happen", async () => {
    const { stderr } = await site.tryOnTarget(
      "SET FailoverScriptTimeout=1; MONITOR OPTION FBDELAY; FAILBACK alpha",
    );
    assert.match(stderr, /stays failed over: the PREFAILBACK script .* was killed after 1 s/);
    assert(lab.beta.has(FIRST));
  });

  await t.step("scripts are given the account, whose password reaches no log", async () => {
    const path = site.script(
      "tell",
      `echo "$SM_SOURCE_NAME $SM_FOHOSTNAME $SM_FBHOSTNAME $SM_ACCOUNT_USER $SM_ACCOUNT_PASSWORD" | tee ${trace}`,
    );
    await site.onTarget(`MONITOR SCRIPT REMOVE PREFAILBACK; MONITOR SCRIPT ADD POSTFAILBACK "${path}"
      MONITOR OPTION FBHOSTNAME; MONITOR ACCOUNT ADD admin "open $(sesame)"; FAILBACK alpha`);
    assert.deepEqual(lines(), ["alpha 0 1 admin open $(sesame)"]);
    await site.logged(target, /POSTFAILBACK: alpha 0 1 admin \*\*\*/);
    assert.doesNotMatch(target.process.stderr, /sesame/);
  });
});

rootTest(
  "MOVESHARES exports the source's shares, or those of the share file, at their mapped paths",
  async () => {
    await using site = await Site.start({ ownFiles: true });
    const { lab, folder, data, replica } = site;
    folder.mkdir("data/two words");
    symlinkSync("/usr", `${data}/outside`);
    const options = "no_subtree_check,fsid";
    await lab.alpha.sh(`cat >/etc/exports <<END
"${data}/two words" 192.0.2.0/24(rw,${options}=1)
${data}/outside *(ro,${options}=2)
/usr *(ro,${options}=3)
END`);
    await site.connect();
    await site.watch(`MONITOR MOVE ${FIRST} TO NIC 1 NOTEST; MONITOR OPTION MOVESHARES`);
    const exported = async () =>
      (await lab.beta.sh("exportfs -s")).replace(/\(.*\b(r[ow])\b.*/g, " $1").replace(/ +/g, " ");

    await site.onTarget("FAILOVER alpha FORCE");
    assert.equal(await exported(), `${replica}/two\\040words 192.0.2.0/24 rw\n`);
    await site.logged(
      site.target,
      /outside" is not exported: it leads out of the replica[^]*"\/usr" is not exported/,
    );
    await site.onTarget("FAILBACK alpha");
    assert.equal(await exported(), "");

    writeFileSync(
      (await site.status()).shareFile,
      `\uFEFF# Saved on Windows\r\n${data} 192.0.2.3(ro,${options}=4)\r\n`,
    );
    await site.onTarget("MONITOR OPTION USESHAREFILE; FAILOVER alpha FORCE");
    assert.equal(await exported(), `${replica} 192.0.2.3 ro\n`);
  },
);
