import { Buffer } from "node:buffer";
import { z } from "zod";
import { SmError } from "../errors/sm_error.ts";

/** Where the NFS server looks for more files of exports. */
export const EXPORTS_FOLDER = "/etc/exports.d";

/** The most exports of a source that its target is told of. */
export const EXPORTS_MAX = 1024;

const WORD = /^[^\s()"#\\\p{Cc}]*$/u;

/** One folder exported to one client, as in exports(5). */
export const nfsExportSchema = z.object({
  path: z.string().startsWith("/").max(4096),
  client: z.string().min(1).max(255).regex(WORD).regex(/^[^-]/),
  options: z.string().max(1024).regex(WORD),
});

/** One folder exported to one client, as in exports(5). */
export type NfsExport = z.infer<typeof nfsExportSchema>;

function unescapePath(word: string): string {
  const bytes = Buffer.from(word.replaceAll('"', "")).toString("latin1")
    .replace(/\\([0-3][0-7]{2})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8)));
  return Buffer.from(bytes, "latin1").toString();
}

function parseLine(line: string): NfsExport[] | null {
  const [path, ...words] = line.match(/#.*|(?:"[^"]*"|\S)+/g)?.filter((word) => !word.startsWith("#")) ?? [];
  if (path === undefined) return [];
  const defaults = words[0]?.startsWith("-") ? words.shift()!.slice(1) : "";
  const found = (words.length > 0 ? words : ["*"]).map((word) => {
    const [, client, options] = /^([^(]*)(?:\((.*)\))?$/.exec(word) ?? [];
    return nfsExportSchema.safeParse({
      path: unescapePath(path),
      client: client === "" ? "*" : client,
      options: [defaults, options].filter(Boolean).join(","),
    }).data;
  });
  return found.every((entry) => entry !== undefined) ? found : null;
}

/** Reads the text of an exports file. Throws `badParameter` for a line that is not an export. */
export function parseExports(text: string, file: string): NfsExport[] {
  const found: NfsExport[] = [];
  let pending = "";
  for (const [index, line] of [...text.replace(/^\uFEFF/, "").split(/\r\n?|\n/), ""].entries()) {
    pending += line;
    if (pending.endsWith("\\") && !/^\s*#/.test(pending)) {
      pending = `${pending.slice(0, -1)} `;
      continue;
    }
    const entries = parseLine(pending);
    if (!entries) {
      throw new SmError("badParameter", `${file}, line ${index + 1}: write it as /path client(options)`);
    }
    found.push(...entries);
    pending = "";
  }
  return found;
}

/** The text of an exports file. Whatever a path holds, it stays one word. */
export function formatExports(exports: NfsExport[]): string {
  const octal = (character: string): string => `\\${character.charCodeAt(0).toString(8).padStart(3, "0")}`;
  return exports.map(({ path, client, options }) => {
    const word = Buffer.from(path).toString("latin1").replace(/[^\w/.+@=:,-]/g, octal);
    return `${word} ${client}${options && `(${options})`}\n`;
  }).join("");
}
