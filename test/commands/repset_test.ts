import assert from "node:assert/strict";
import { TempFolder, TestServer } from "../support/mod.ts";

Deno.test("replication sets", async (t) => {
  using folder = new TempFolder();
  await using server = await TestServer.start();
  const dtcl = async (script: string) => (await server.dtcl(`source localhost; ${script}`)).stdout;
  const set = async (name: string) =>
    (await server.api("GET", `/v1/repsets/${encodeURIComponent(name)}`)).body;
  const paths = async (name: string) => (await set(name)).rules.map(({ path }: { path: string }) => path);

  await t.step("edits are a draft until saved, and RESYNC drops them", async () => {
    await dtcl(
      "repset create a; repset rule add /x//y/./; repset rule add /x/y/*.tmp exc, nonrec; repset save",
    );
    assert.deepEqual((await set("a")).rules, [
      { path: "/x/y", include: true, recursive: true },
      { path: "/x/y/*.tmp", include: false, recursive: false },
    ]);
    const shown = await dtcl("repset rule add /z to a; repset rule remove /x/y/ from a; repset display a");
    assert.match(
      shown,
      /unsaved edits\)\n +\/x\/y\/\*\.tmp +exclude +nonrecursive\n +\/z +include +recursive\n$/,
    );
    await dtcl("repset use a; repset resync; repset create gone; repset resync");
    assert.deepEqual(await paths("a"), ["/x/y", "/x/y/*.tmp"]);
    assert.equal((await set("gone")).code, -109);
  });

  await t.step(
    "SAVE saves this client's drafts and leaves another's, and both survive a restart",
    async () => {
      await dtcl("repset create theirs; repset rule add /t");
      await dtcl(
        'repset create b; repset rule add /b; repset create "<c/%d> ü?"; repset rule add /c; repset save',
      );
      await server.restart();
      assert.match(
        await dtcl("repset list"),
        /^<c\/%d> ü\? +1 +saved\na +2 +saved\nb +1 +saved\ntheirs +1 +not saved$/m,
      );
      await dtcl('repset save; repset delete "<c/%d> ü?"');
      assert.deepEqual([(await set("theirs")).state, (await set("<c/%d> ü?")).code], ["saved", -109]);
    },
  );

  await t.step("CALCULATE counts what the rules choose, and logs it", async () => {
    for (const [name, text] of [["a", "123"], ["sub/b", "4567"], ["sub/c.tmp", "no"]]) {
      folder.write(name, text);
    }
    const rules = `repset rule add ${folder.path}; repset rule add ${folder.path}/*.tmp exclude`;
    assert.match(
      await dtcl(`repset create size; ${rules}; repset calculate`),
      /Files: 2\nFolders: 2\nBytes: 7\n/,
    );
    assert.match(server.process.stderr, /"size" holds 2 files/);
  });

  await t.step("bad input names its cause and changes nothing", async () => {
    const cases: [string, RegExp][] = [
      ["repset create a", /exists.*-110/],
      ["repset use thiers", /Did you mean theirs\?.*-109/],
      ["repset rule add /p", /No replication set is chosen/],
      ["repset rule add c:\\data to a", /absolute Linux path.*-101/],
      ["repset rule add /a/../b to a", /without "\.\."/],
      [`repset rule add /${"n".repeat(256)} to a`, /at most 255/],
      ["repset rule remove /nowhere from a", /no rule for "\/nowhere"/],
      ['repset delete ".."', /cannot serve as a name/],
    ];
    const script = `source localhost; ${cases.map(([text]) => text).join("\n")}`;
    const errors = (await server.sm(["dtcl", "--keep-going", "-c", script])).stderr.trim().split("\n");
    assert.equal(errors.length, cases.length);
    cases.forEach(([, expected], i) => assert.match(errors[i], expected));
    assert.equal((await set("a")).state, "saved");
  });

  await t.step("one call makes or replaces a whole set, and requests are checked", async () => {
    const made = await server.api("POST", "/v1/repsets", { name: "7", rules: [{ path: "/w" }] });
    assert.deepEqual([made.status, made.body.state], [201, "saved"]);
    await server.api("PUT", "/v1/repsets/7", { rules: [{ path: "/v" }] });
    const many = Array.from({ length: 4097 }, (_, i) => ({ path: `/${i}` }));
    const refusals: [unknown, RegExp][] = [
      [{ rules: many }, /at most 4096 rules/],
      [{ rulez: [] }, /Did you mean rules\?/],
      [{ rules: [{ path: "/u", exclude: true }] }, /exclude/],
      [{}, /lacks "rules"/],
      ["{", /must be a JSON object/],
    ];
    for (const [body, expected] of refusals) {
      const reply = await server.api("PUT", "/v1/repsets/7", body);
      assert.deepEqual([reply.status, reply.body.code], [400, -101]);
      assert.match(reply.body.detail, expected);
    }
    assert.deepEqual(await paths("7"), ["/v"]);
  });
});
