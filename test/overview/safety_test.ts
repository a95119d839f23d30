import assert from "node:assert/strict";
import { type Observations, overviewOf } from "../../src/overview/overview.ts";

const CONNECTION = {
  id: 1,
  kind: "replica",
  repset: "db",
  target: "beta:1100",
  state: "replicating",
  problem: null,
  warnings: [],
  capture: "ordered",
  consistent: true,
  inSync: true,
  lagMs: 0,
  failedFiles: 0,
  targetPaused: false,
  mirror: { state: "idle" },
  replication: { state: "running" },
  verify: { lastDifferences: 0 },
};
const REPLICA = {
  repset: "db",
  source: { name: "alpha" },
  state: "receiving",
  capture: "ordered",
  complete: true,
  consistent: true,
};
const MONITOR = { name: "alpha", state: "monitoring", addresses: [], sourceRuns: true };

function judge(seen: Record<string, unknown[]>) {
  const nothing = {
    connections: [],
    restores: [],
    replicas: [],
    monitors: [],
    watchers: [],
    unloaded: [],
    refreshSeconds: 1,
  };
  return overviewOf({ ...nothing, ...seen } as Observations, 60);
}

function assertLevels(kind: string, healthy: object, changesByLevel: Record<string, object[]>) {
  for (const [level, changes] of Object.entries(changesByLevel)) {
    for (const change of changes) {
      assert.equal(judge({ [kind]: [{ ...healthy, ...change }] }).level, level, JSON.stringify(change));
    }
  }
}

Deno.test("a connection is safe only while its replica is complete and keeping up", () => {
  assertLevels("connections", CONNECTION, {
    safe: [{}, { inSync: false, lagMs: 60_000 }, { capture: "watch", consistent: false }],
    idle: [{ kind: "tdu" }],
    warning: [
      ...["connecting", "mirroring", "restoring", "paused", "stopped"].map((state) => ({ state })),
      ...["waiting", "running", "paused"].map((state) => ({ mirror: { state } })),
      { lagMs: 60_001 },
      { consistent: false },
      { failedFiles: 1 },
      { warnings: ["No mirror has run"] },
      { targetPaused: true },
      { problem: "disk full" },
      { replication: { state: "stopped" } },
      { verify: { lastDifferences: 1 } },
    ],
    critical: [
      ...["halted", "disconnected", "mirror required"].map((state) => ({ state })),
      { state: "paused", mirror: { state: "required" } },
    ],
  });
});

Deno.test("a target judges its replicas and monitors, and a monitor alone protects nothing", () => {
  assertLevels("replicas", REPLICA, {
    safe: [{}],
    warning: [{ complete: false }, { consistent: false }, { state: "paused" }],
    critical: ["halted", "disconnected", "restore required"].map((state) => ({ state })),
  });
  assertLevels("monitors", MONITOR, {
    idle: [{}, { state: "stopped" }],
    warning: [{ sourceRuns: false }, { problem: "no witness" }, { addresses: [{ state: "failed" }] }],
    critical: ["source failed", "failing over", "failed over", "failing back"].map((state) => ({ state })),
  });
});

Deno.test("a restore counts while it runs, and after a failure until that is made good", () => {
  const failed = { id: 1, repset: "db", state: "failed" };
  assertLevels("restores", failed, {
    critical: [{}],
    warning: [{ state: "running" }],
    idle: [{ state: "done" }],
  });
  assert.equal(judge({ restores: [failed, { ...failed, id: 2, state: "done" }] }).level, "idle");
  assert.equal(judge({ restores: [failed, { id: 2, repset: "other", state: "done" }] }).level, "critical");
  assert.equal(judge({ restores: [failed], connections: [CONNECTION] }).level, "safe");
});

Deno.test("the worst finding decides, and is named first", () => {
  const { level, concerns } = judge({
    connections: [CONNECTION, { ...CONNECTION, id: 2, lagMs: 300_000 }],
    watchers: [{ target: "beta:1100", failedOver: true, problem: "Restore first" }],
    unloaded: ["target"],
  });
  assert.equal(level, "critical");
  assert.deepEqual(concerns.map(({ subject, reason }) => `${subject}: ${reason}`), [
    "The monitor on beta:1100: Restore first",
    "Connection 2, db to beta:1100: The target is 5 min behind",
    "The target module: It is unloaded. Run LOAD TARGET",
  ]);
});
