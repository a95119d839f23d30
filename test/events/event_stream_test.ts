import assert from "node:assert/strict";
import { Process, TestServer, waitFor } from "../support/mod.ts";

function follow(server: TestServer, token: string, lastEventId?: number) {
  const headers = [`authorization: Bearer ${token}`, ...lastEventId ? [`last-event-id: ${lastEventId}`] : []];
  const url = `https://${server.address}/v1/events`;
  return new Process([
    "curl",
    "-sSkNi",
    "--noproxy",
    "*",
    ...headers.flatMap((header) => ["-H", header]),
    url,
  ]);
}

function eventsIn(text: string) {
  return [...text.matchAll(/^id: (\d+)\ndata: (.*)\n\n/gm)].map(([, id, data]) => {
    const event = JSON.parse(data);
    assert.equal(event.sequence, Number(id));
    return event;
  });
}

Deno.test("events stream live, resume across a restart, and end with their token", async () => {
  await using server = await TestServer.start();
  const token = await server.createToken("eyes", "monitor");
  const raiseEvent = () => server.https("GET", "/v1/server", { token: "wrong" });

  await using live = follow(server, token);
  await waitFor(() => live.stdout.includes("retry:"));
  assert.match(live.stdout, /content-type: text\/event-stream/i);
  await raiseEvent();
  const [first] = await waitFor(() => eventsIn(live.stdout).length > 0 && eventsIn(live.stdout));
  assert.deepEqual([first.id, first.severity], [1201, "warning"]);
  await server.restart();
  assert.equal((await live.wait()).code, 0);
  assert.equal(eventsIn(live.stdout).at(-1).id, 1001);

  await using resumed = follow(server, token, first.sequence);
  await waitFor(() => eventsIn(resumed.stdout).some(({ id }) => id === 1200));
  const { body: recent } = await server.api("GET", `/v1/events/recent?after=${first.sequence}`);
  assert.deepEqual(eventsIn(resumed.stdout), recent);
  assert.deepEqual(recent.slice(0, 2).map(({ id }: { id: number }) => id), [1001, 1002]);
  assert.deepEqual((await server.api("GET", "/v1/events/recent?limit=1")).body, recent.slice(-1));

  await server.sm(["token", "revoke", "eyes"]);
  await raiseEvent();
  assert.deepEqual(eventsIn((await resumed.wait()).stdout), recent);
});
