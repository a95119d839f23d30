import { OpenAPIHono, type RouteConfig } from "@hono/zod-openapi";
import { z } from "zod";
import { pathFields, usesQuery } from "../src/client/remote.ts";
import { type Family, nameOf, routesOf } from "../src/commands/command.ts";
import type { Route } from "../src/commands/route.ts";
import { VERSION } from "../src/version.ts";

const problemSchema = z.object({
  type: z.string(),
  title: z.string(),
  status: z.number().int(),
  detail: z.string().describe("One line that names the cause and the way out"),
  code: z.number().int().describe("The DTCL return code"),
}).meta({ id: "Problem" });

const ACCESS = {
  none: "It needs no login.",
  monitor: "It needs monitor access.",
  full: "It needs full access.",
};

function requestOf({ method, path, request }: Route): RouteConfig["request"] {
  const { inPath, others } = Object.groupBy(
    Object.entries(request?.shape ?? {}),
    ([name]) => pathFields(path).includes(name) ? "inPath" : "others",
  );
  const params = inPath && z.object(Object.fromEntries(inPath));
  if (others === undefined) return { params };
  const schema = z.strictObject(Object.fromEntries(others));
  if (usesQuery(method)) return { params, query: schema };
  return {
    params,
    body: { required: !schema.safeParse({}).success, content: { "application/json": { schema } } },
  };
}

function operation(route: Route, tag: string, commands: string[]): RouteConfig {
  const { method, path, summary, access, module, response, status = 200, contentType = "application/json" } =
    route;
  const problem = { content: { "application/problem+json": { schema: problemSchema } } };
  return {
    method: method.toLowerCase() as RouteConfig["method"],
    path,
    operationId: method.toLowerCase() +
      path.replace("/v1", "").replaceAll("{", "by-").replace(
        /\W+(\w?)/g,
        (_, letter) => letter.toUpperCase(),
      ),
    tags: [tag],
    summary,
    description: `${summary}. ${ACCESS[access]}${module ? ` The ${module} module must be loaded.` : ""}`,
    ...access === "none" ? { security: [] } : {},
    ...commands.length > 0 ? { "x-dtcl": commands } : {},
    request: requestOf(route),
    responses: {
      ...response
        ? { [status]: { description: "Success", content: { [contentType]: { schema: response } } } }
        : { 204: { description: "Done" } },
      "4XX": { description: "The request was refused", ...problem },
      "5XX": { description: "The work failed", ...problem },
    },
  };
}

/** The OpenAPI document of these families' routes. */
export function openApiDocument(families: Family[]): object {
  const app = new OpenAPIHono();
  const registry = app.openAPIRegistry;
  registry.registerComponent("securitySchemes", "token", {
    type: "http",
    scheme: "bearer",
    description: "From `sm token create`",
  });
  registry.registerComponent("securitySchemes", "account", {
    type: "http",
    scheme: "basic",
    description: "A system account",
  });
  const commands = families.flatMap((family) => family.commands);
  const tags = new Map(
    families.flatMap(({ title, commands, routes = [] }) =>
      [...commands.flatMap(routesOf), ...routes].map((route) => [route, title] as const)
    ),
  );
  for (const [route, tag] of tags) {
    const owners = commands.filter((command) => routesOf(command).includes(route)).map(nameOf);
    registry.registerPath(operation(route, tag, [...new Set(owners)]));
  }
  return app.getOpenAPI31Document({
    openapi: "3.1.0",
    info: {
      title: "sm",
      version: VERSION,
      description: "Replication and failover. `x-dtcl` names each operation's DTCL commands.",
    },
    servers: [{ url: "/", description: "The server that gave this document" }],
    security: [{ token: [] }, { account: [] }],
    tags: [...new Set(tags.values())].map((name) => ({
      name,
      description: `The routes of "${name}" in the command reference`,
    })),
  });
}
