import { createConfig, lintFromString } from "@redocly/openapi-core";
import assert from "node:assert/strict";
import { openApiDocument } from "../../api/openapi.ts";
import { pathFields } from "../../src/client/remote.ts";
import { allRoutes, nameOf, routesOf } from "../../src/commands/command.ts";
import { helpLines } from "../../src/commands/help_text.ts";
import { FAMILIES } from "../../src/commands/table.ts";

const commands = FAMILIES.flatMap((family) => family.commands);
const routes = allRoutes(FAMILIES);

const CLIENT_ONLY = [
  "EXIT",
  "HELP",
  "LOGOUT",
  "MONITOR CLEAR",
  "QUIT",
  "SOURCE",
  "TARGET",
  "TIME NOW",
  "WAIT",
];

Deno.test("every command has help, and a route unless it touches no server", () => {
  for (const command of commands) {
    const name = nameOf(command);
    assert.match(command.help, /^\S.{8,}\.$/s, `${name} has no help`);
    assert(
      helpLines(FAMILIES, name).join(" ").includes(command.help.replaceAll("`", "").split(" ")[0]),
      `HELP ${name}`,
    );
    assert.equal(routesOf(command).length === 0, CLIENT_ONLY.includes(name), `the routes of ${name}`);
  }
});

Deno.test("names and routes are unique, and a path's fields are in its request", () => {
  const twice = (items: string[]) => items.filter((item, i) => items.indexOf(item) !== i);
  assert.deepEqual(twice(commands.map(nameOf)), []);
  assert.deepEqual(
    twice(routes.map(({ method, path }) => `${method} ${path.replace(/\{\w+\}/g, "{}")}`)),
    [],
  );
  for (const { path, request } of routes) {
    for (const field of pathFields(path)) assert(request?.shape[field], `${path} lacks ${field}`);
  }
});

Deno.test("only health is open, and monitor access reaches only GET", () => {
  assert.deepEqual(routes.filter(({ access }) => access === "none").map(({ path }) => path), ["/v1/health"]);
  assert.deepEqual(
    routes.filter(({ access, method }) => access !== "full" && method !== "GET").map(({ path }) => path),
    [],
  );
});

Deno.test("the OpenAPI document marks each command's operation, and passes Redocly's recommended rules", async () => {
  const source = JSON.stringify(openApiDocument(FAMILIES));
  const { paths } = JSON.parse(source);
  for (const command of commands) {
    for (const { method, path } of routesOf(command)) {
      assert(paths[path][method.toLowerCase()]["x-dtcl"].includes(nameOf(command)), nameOf(command));
    }
  }
  const config = await createConfig({ extends: ["recommended"], rules: { "info-license": "off" } });
  const problems = await lintFromString({ source, absoluteRef: "openapi.json", config });
  assert.deepEqual(
    problems.map(({ ruleId, message, location }) => `${ruleId} ${location[0].pointer}: ${message}`),
    [],
  );
});
