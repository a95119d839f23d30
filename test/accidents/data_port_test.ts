import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { dialData } from "../../src/link/dial_link.ts";
import {
  encodeHeader,
  encodePreamble,
  FRAME_BYTES_MAX,
  FRAME_HEADER_BYTES,
  type FrameHeader,
  FrameKind,
} from "../../src/link/frame.ts";
import { encodeJson, Link } from "../../src/link/link.ts";
import { type Socket, Wire } from "../../src/link/wire.ts";
import { QUESTIONS } from "../../src/ops/files.ts";
import { Op, readRecords, RecordWriter } from "../../src/ops/record.ts";
import { dataCertificate } from "../../src/server/certificate.ts";
import { openStore } from "../../src/store/open_store.ts";
import { Pair, Random, waitFor } from "../support/mod.ts";
import { assertCatchesUp, assertHalts, countLogged } from "./judge.ts";

/** A grant for the folder `granted`, beside a working connection that must not be disturbed. */
async function grantOn(pair: Pair) {
  await pair.mirror();
  const granted = pair.folder.mkdir("granted");
  const terms = {
    repset: { name: "other", rules: [] },
    roots: [{ source: "/s", target: granted, kind: "folder" }],
    sourcePlaces: { boot: "", roots: [] },
    clearRestoreRequired: false,
  };
  const { body: grant } = await pair.target.api("POST", "/v1/replicas", {
    ...terms,
    source: { id: "other", name: "other", port: 1100 },
    map: { kind: "paths", pairs: [{ source: "/s", target: granted }] },
  });
  const hello = {
    ...terms,
    ...grant,
    type: "hello",
    capture: "watch",
    remapLinks: false,
    force: true,
  };
  const dial = () =>
    dialData(pair.target.host, grant.dataPort, grant.dataCertificate, AbortSignal.timeout(30_000));
  /** Shows a hello, with some of it changed. */
  const greet = async (change = {}) => {
    const socket = await dial();
    const link = new Link(socket, { counts: counts(), timing: () => ({ heartbeatMs: 1e6, silenceMs: 1e6 }) });
    const close = () => link.close(new Error("closed"));
    await link.request(FrameKind.control, encodeJson({ ...hello, ...change })).catch((error) => {
      close();
      throw error;
    });
    return Object.assign(link, { [Symbol.dispose]: close });
  };
  return { granted, dial, greet };
}

function counts() {
  return { bytesSent: 0, bytesReceived: 0 };
}

function frame(header: Partial<FrameHeader>, payload: Uint8Array = new Uint8Array()): Uint8Array {
  const bytes = new Uint8Array(FRAME_HEADER_BYTES + payload.length);
  const size = header.size ?? payload.length;
  const blank = { kind: FrameKind.apply, codec: 0, question: 0, options: 0, id: 9, value: 0n };
  encodeHeader({ ...blank, size, rawSize: size, ...header }, bytes);
  bytes.set(payload, FRAME_HEADER_BYTES);
  return bytes;
}

async function hungUpOn(socket: Socket): Promise<void> {
  const wire = new Wire(socket, counts());
  await assert.rejects(wire.read(new Uint8Array(2 ** 20)));
  wire.close();
}

async function assertUndisturbed(pair: Pair): Promise<void> {
  await pair.sh("date +%N > file");
  await pair.assertSynced();
  assert.equal(countLogged(pair.source, /linked, with/), 1);
}

Deno.test("malformed and oversized frames end their own link, before a hello and after it", async () => {
  await using pair = await Pair.start();
  const { dial, greet } = await grantOn(pair);
  // Silence must not be what ends these links.
  await pair.target.dtcl("SET HBTTL=600 localhost");
  const random = new Random("frames");
  const fatal = [
    frame({ kind: 99 }),
    frame({ size: FRAME_BYTES_MAX + 1 }),
    frame({ rawSize: 5 }),
    frame({ codec: 2, rawSize: 2 ** 32 - 1 }, random.bytes(50)),
    ...[1, 2, 77].map((codec) => frame({ codec, rawSize: 1000 }, random.bytes(50))),
  ];
  for (const bytes of [...fatal, frame({ size: 5 * 2 ** 20 })]) {
    const socket = await dial();
    await socket.write(Uint8Array.of(...encodePreamble(), ...bytes));
    await hungUpOn(socket);
  }
  for (const bytes of fatal) {
    using link = await greet();
    await link.wire.write(bytes);
    await waitFor(() => link.signal.aborted);
  }
  await waitFor(() => countLogged(pair.target, /Refused a link.*is the most/));

  // Sound frames with any content get an answer, a refusal or a hang-up.
  for (let round = 0; round < 120; round++) {
    using link = await greet();
    const records = new RecordWriter().add(
      random.pick(Object.values(Op)),
      random.pick(["/s", "/s/f", "", "s"]),
      {
        flags: random.below(256),
        a: random.pick([0, 1, 2n ** 63n]),
        b: random.pick([0, 7, 2n ** 62n, 2n ** 64n - 1n]),
        time: random.pick([0, 1, 4096]),
        body: random.bytes(random.pick([0, 8, 90])),
      },
    ).finish();
    const payload = round % 4 ? records : random.bytes(random.below(100));
    const options = { question: random.below(QUESTIONS.length + 1), options: random.below(4) };
    await link.request(1 + random.below(4), payload, options).catch(() => {});
  }
  await assertUndisturbed(pair);
});

Deno.test("a connection's secret reaches nothing outside its paths", async () => {
  await using pair = await Pair.start();
  const { granted, greet } = await grantOn(pair);
  const secret = pair.folder.write("outside/file", "SECRET");
  const outside = pair.folder.join("outside");
  symlinkSync(outside, `${granted}/link`);
  await assert.rejects(greet({ secret: "wrong" }), /no longer knows/);
  for (const path of [outside, `${granted}/../outside`, `${granted}/link`, `${granted}/none/../link/new`]) {
    await assert.rejects(
      greet({ roots: [{ source: "/s", target: path, kind: "folder" }] }),
      /leads outside/,
      path,
    );
  }
  await assert.rejects(
    greet({ roots: [{ source: "/s", target: pair.replica, kind: "folder" }] }),
    /overlaps/,
  );
  await assert.rejects(
    greet({ roots: [{ source: "/s", target: `${granted}/node`, kind: "device" }] }),
    /not granted as a device/,
  );

  pair.folder.write("granted/own", "own");
  for (
    const path of [
      "/s/../outside/file",
      "/s/link/file",
      "/s/./../outside/file",
      "/s//../outside/file",
      secret,
    ]
  ) {
    const attempts = [
      new RecordWriter().add(Op.write, path, { b: 1, body: "x" }),
      new RecordWriter().add(Op.truncate, path),
      new RecordWriter().add(Op.remove, path),
      new RecordWriter().add(Op.rename, path, { body: "/s/taken" }),
      new RecordWriter().add(Op.link, "/s/taken", { body: path }),
      new RecordWriter().add(Op.rename, "/s/own", { body: path }),
    ];
    for (const attempt of attempts) {
      using link = await greet();
      await link.request(FrameKind.apply, attempt.finish()).catch(() => {});
    }
    using link = await greet();
    const read = async (path: string) => {
      const request = new RecordWriter().add(Op.range, path, { b: 3 }).finish();
      return readRecords(await link.request(FrameKind.ask, request, { question: QUESTIONS.indexOf("read") }));
    };
    assert.deepEqual((await read(path)).map(({ type }) => type), [Op.failure]);
    assert.deepEqual((await read("/s/own")).map(({ type }) => type), [Op.write]);
  }
  assert.deepEqual(readdirSync(outside), ["file"]);
  assert.equal(readFileSync(secret, "utf8"), "SECRET");
  assert(!existsSync(`${granted}/taken`));
  await assertUndisturbed(pair);
});

Deno.test("idle links make room for a source", async () => {
  await using pair = await Pair.start();
  const { dial, greet } = await grantOn(pair);
  await pair.target.dtcl("SET HBTTL=600 localhost");
  const idle: Socket[] = [];
  while (idle.length < 100) idle.push(await dial());
  using _link = await greet();
  await Promise.all(idle.splice(0, 36).map(hungUpOn));
  for (const socket of idle) socket.close();
  await assertUndisturbed(pair);
});

Deno.test("another protocol version is named on either end, and the link comes back after an upgrade", async () => {
  await using pair = await Pair.start();
  const { dial } = await grantOn(pair);
  const socket = await dial();
  await socket.write(encodePreamble(2));
  await hungUpOn(socket);
  await waitFor(() => countLogged(pair.target, /protocol version 2 and this server speaks 1/));

  await pair.target.stop();
  const store = await openStore(pair.target.stateDir);
  const { certificatePem: cert, keyPem: key } = await dataCertificate(store).finally(() => store.close());
  const newer = Deno.listenTls({
    hostname: pair.target.host,
    port: pair.target.port + 1,
    cert,
    key,
  });
  const serving = (async () => {
    for await (const socket of newer) await socket.write(encodePreamble(2)).then(() => hungUpOn(socket));
  })();
  try {
    await assertHalts(pair, /protocol version 2.*Upgrade the older one/);
  } finally {
    newer.close();
    await serving;
  }
  await pair.target.restart();
  await assertCatchesUp(pair);
});
