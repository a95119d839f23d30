import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as fs from "node:fs";
import { CheckpointFile } from "../../src/journal/checkpoint.ts";
import { Journal } from "../../src/journal/journal.ts";
import { JournalApplier } from "../../src/journal/journal_applier.ts";
import { Ledger } from "../../src/native/ledger.ts";
import { ApplyOption, identifyFolder, LocalFiles } from "../../src/native/local_files.ts";
import { joinRecords, makeRecord, Op, OpFlag, type OpRecord, readRecords } from "../../src/ops/record.ts";
import { applyAll } from "../../src/native/apply_all.ts";
import { mustRun, Random, TempFolder } from "../support/mod.ts";

const SEEDS = Number(Deno.env.get("SM_REPLAY_SEEDS") ?? 20);
const NAMES = ["a", "b", "c"];

function filesAt(folder: string, ledger?: Ledger): LocalFiles {
  return new LocalFiles([{ prefix: "/r", folder, identity: identifyFolder(folder).folder }], ledger);
}

function meta(mode: number): Uint8Array {
  const bytes = Buffer.alloc(64);
  [mode, Deno.uid()!, Deno.gid()!, 1].forEach((field, index) => bytes.writeUInt32LE(field, index * 4));
  return bytes;
}

/** Makes one random change to a tree with the kernel's own calls, and gives the record that capture would. */
async function change(root: string, random: Random): Promise<OpRecord | undefined> {
  const name = () =>
    Array.from({ length: 1 + random.below(2) + random.below(2) }, () => `/${random.pick(NAMES)}`).join("");
  const [one, other] = [name(), name()];
  const look = (path: string) => fs.lstatSync(root + path, { throwIfNoEntry: false });
  const linked = (path: string) => look(path)?.isFile() && look(path)!.nlink > 1 ? OpFlag.linked : 0;
  const folder = (path: string) => look(path)?.isDirectory() ? OpFlag.folder : 0;
  const record = (type: number, fields = {}) => makeRecord(type, `/r${one}`, fields);
  const write = () => {
    const [body, a, fd] = [random.bytes(8), random.below(24), fs.openSync(root + one, "r+")];
    fs.writeSync(fd, body, 0, 8, a);
    fs.closeSync(fd);
    return record(Op.write, { a, body });
  };
  const create =
    () => (fs.writeFileSync(root + one, "", { flag: "wx" }), record(Op.create, { body: meta(0o100644) }));
  const rename = () => {
    if (look(one)?.ino === look(other)?.ino) return undefined;
    const flags = folder(one) | linked(other);
    fs.renameSync(root + one, root + other);
    return record(Op.rename, { flags, body: `/r${other}` });
  };
  const exchange = async () => {
    if (look(one)?.ino === look(other)?.ino) return undefined;
    const swap = record(Op.rename, {
      flags: OpFlag.exchange | folder(one) | folder(other),
      body: `/r${other}`,
    });
    return (await filesAt(root).applySome(swap.bytes, 0, ApplyOption.strict)).stopped ? undefined : swap;
  };
  const remove = () => {
    const flags = folder(one) | linked(one);
    (flags & OpFlag.folder ? fs.rmdirSync : fs.unlinkSync)(root + one);
    return record(Op.remove, { flags });
  };
  const mkdir = () => (fs.mkdirSync(root + one), record(Op.create, { body: meta(0o040755) }));
  const link = () => (fs.linkSync(root + other, root + one), record(Op.link, { body: `/r${other}` }));
  const truncate = () => (fs.truncateSync(root + one, 5), record(Op.truncate, { a: 5 }));
  try {
    return await random.pick([
      write,
      write,
      write,
      create,
      create,
      mkdir,
      rename,
      rename,
      remove,
      remove,
      link,
      truncate,
      exchange,
    ])();
  } catch (error) {
    if ((error as { syscall?: string; code?: string }).code) return undefined;
    throw error;
  }
}

/** Each path with its content and the first name of its inode. */
function describe(root: string): string[] {
  const firstNames = new Map<number, string>();
  return fs.readdirSync(root, { recursive: true }).map(String).sort().map((path) => {
    const status = fs.lstatSync(`${root}/${path}`);
    if (!firstNames.has(status.ino)) firstNames.set(status.ino, path);
    return status.isDirectory()
      ? `${path}/`
      : `${path} ${firstNames.get(status.ino)} ${fs.readFileSync(`${root}/${path}`, "hex")}`;
  });
}

/** Applies a journal until it is through, or until the power fails after some operations. */
async function runUntilCut(folder: TempFolder, operations: number, random: Random): Promise<boolean> {
  const replica = folder.join("replica");
  const ledger = new Ledger(folder.join("sent"));
  const files = filesAt(replica, ledger);
  const checkpoint = await CheckpointFile.open(folder.join("checkpoint"));
  const unsynced: { fd: number; content: Uint8Array }[] = [];
  const forget = () => unsynced.splice(0).forEach(({ fd }) => fs.closeSync(fd));
  const cut = Promise.withResolvers<false>();
  const failIfCut = () => {
    if (operations-- > 0) return;
    cut.resolve(false);
    throw new Error("power cut");
  };
  const applier = new JournalApplier(
    await Journal.open(folder.join("journal"), checkpoint.value.offset),
    checkpoint,
    {
      ask: (question, records) => files.ask(question, records),
      async apply(batch, options, _signal, replaySinceMs) {
        const failures = [];
        for (const operation of readRecords(batch)) {
          failIfCut();
          const path = replica + operation.path.slice(2);
          if (operation.type <= Op.truncate && fs.existsSync(path) && fs.lstatSync(path).isFile()) {
            unsynced.push({ fd: fs.openSync(path, "r+"), content: fs.readFileSync(path) });
          }
          failures.push(
            await applyAll(operation.bytes, {
              options,
              replaySinceMs,
              step: (work) => work(files),
              retry: () => Promise.resolve(false),
            }),
          );
        }
        return Buffer.concat(failures);
      },
      sync: () => Promise.resolve((failIfCut(), forget())),
      runTask: () => Promise.resolve(0),
      onTrouble: (problem) => problem && problem !== "power cut" && cut.reject(new Error(problem)),
      onDiverged: (cause) => cut.reject(new Error(cause)),
      onProgress: () => {},
    },
  );
  try {
    return await Promise.race([cut.promise, applier.catchUp(undefined, true).then(() => true)]);
  } finally {
    await applier.close();
    // Changes to names have lasted. Of the data since the last sync, any part may be lost.
    for (const { fd, content } of unsynced.toReversed().filter(() => random.below(3))) {
      fs.ftruncateSync(fd, content.length);
      fs.writeSync(fd, content, 0, content.length, 0);
    }
    forget();
    await checkpoint.close();
    ledger.close();
  }
}

Deno.test("a replay ends right after power cuts at any point, with renames, links and exchanges", async () => {
  let cuts = 0;
  for (let seed = 0; seed < SEEDS; seed++) {
    using folder = new TempFolder();
    const random = new Random(`replay ${seed}`);
    const source = folder.mkdir("source");
    for (let made = 0; made < 25;) if (await change(source, random)) made++;
    await mustRun(["cp", "-a", source, folder.join("replica")]);
    const orphan = folder.write("replica/new/orphan", "theirs");
    fs.mkdirSync(`${source}/new`);
    const journal = await Journal.open(folder.join("journal"), 0);
    for (let frame = 1; frame <= 4; frame++) {
      const records: OpRecord[] = frame > 1
        ? []
        : [makeRecord(Op.create, "/r/new", { body: meta(0o040755) })];
      while (records.length < 30) {
        records.push(...[await change(source, random)].filter((record) => record !== undefined));
      }
      await journal.append(frame, joinRecords(records), 0);
    }
    await journal.close();
    for (let tries = 0; !await runUntilCut(folder, 1 + random.below(20 + tries), random); tries++) cuts++;
    fs.rmSync(orphan);
    assert.deepEqual(describe(folder.join("replica")), describe(source), `seed ${seed}`);
  }
  assert(cuts > SEEDS * 3);
});
