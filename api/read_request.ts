import type { HonoRequest } from "hono";
import { z } from "zod";
import { usesQuery } from "../src/client/remote.ts";
import type { Route } from "../src/commands/route.ts";
import { SmError } from "../src/errors/sm_error.ts";
import { didYouMean } from "../src/text/nearest.ts";

type Fields = Record<string, unknown>;

/** A URL holds only text, so a field that refuses it is offered the number or truth value that it spells. */
function fromUrl(texts: Record<string, string | undefined>, shape: z.ZodRawShape): Fields {
  return Object.fromEntries(
    Object.entries(texts).map(([name, text = ""]) => {
      const spelled = /^-?\d+$/.test(text)
        ? Number(text)
        : text === "true"
        ? true
        : text === "false"
        ? false
        : text;
      return [name, Object.hasOwn(shape, name) && !z.safeParse(shape[name], text).success ? spelled : text];
    }),
  );
}

async function readBody(request: HonoRequest): Promise<Fields> {
  const text = await request.text();
  if (text.trim() === "") return {};
  try {
    const body = JSON.parse(text);
    if (typeof body === "object" && body !== null && !Array.isArray(body)) return body;
  } catch {
    // The parser's message quotes the body, which may hold a secret.
  }
  throw new SmError(
    "badParameter",
    "The request's body must be a JSON object. /v1/openapi.json describes it",
  );
}

function describe({ path, message }: z.core.$ZodIssue, fields: Fields): string {
  const name = path.join(".") || "request";
  const value = path.reduce<unknown>(
    (within, key) => (within as Fields | undefined)?.[key as string],
    fields,
  );
  if (value === undefined) return `The request lacks "${name}": ${message}`;
  const shown = typeof value === "object" || /password|token|secret|credentials/i.test(name)
    ? ""
    : ` ${JSON.stringify(value).slice(0, 200)}`;
  return `Bad ${name}${shown}: ${message}`;
}

/** A route's input, gathered from path, query and body and checked. Throws `badParameter`. */
export async function readRequest(route: Route, request: HonoRequest): Promise<Fields> {
  const schema = route.request ?? z.object({});
  const fields = {
    ...fromUrl(request.query(), schema.shape),
    ...usesQuery(route.method) ? {} : await readBody(request),
    ...fromUrl(request.param(), schema.shape),
  };
  // A mistyped option that was passed over would silently get its default.
  const stranger = Object.keys(fields).find((name) => !Object.hasOwn(schema.shape, name));
  if (stranger !== undefined) {
    const hint = didYouMean(stranger, Object.keys(schema.shape)) || " /v1/openapi.json lists the fields";
    throw new SmError("badParameter", `Unknown field ${JSON.stringify(stranger.slice(0, 100))}.${hint}`);
  }
  const result = schema.safeParse(fields);
  if (result.success) return result.data;
  throw new SmError("badParameter", describe(result.error.issues[0], fields));
}
