import { z } from "zod";
import { findingSchema } from "../doctor/finding.ts";
import type { Family } from "./command.ts";
import { route } from "./route.ts";

/** The checks of `sm doctor`, made by the server. */
export const examine = route({
  method: "GET",
  path: "/v1/doctor",
  summary: "Check the server's machine, folders and peers",
  access: "monitor",
  response: z.array(findingSchema),
  async handle(server) {
    // Every client loads the table, and none needs the checks.
    const { examineRunning } = await import("../doctor/examine_running.ts");
    const connections = server.loaded.source ? server.source.list() : [];
    return await examineRunning({
      stateFolder: server.store.folder,
      settings: server.settings,
      ports: server.address,
      connections: await Promise.all(connections.map((connection) => connection.status())),
      replicas: server.loaded.target ? server.target.list() : [],
    });
  },
});

/** The route behind `sm doctor`, which no DTCL command owns. */
export const DOCTOR_ROUTES: Family = { title: "Session", commands: [], routes: [examine] };
