/**
 * Prints the C source that embeds a package in the launcher (see native/launcher/payload.h).
 * Usage: `pack.ts runtime DENO`, or `pack.ts program BUNDLE_FOLDER ASSET...`.
 *
 * @module
 */
import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import config from "../deno.json" with { type: "json" };

interface PackedFile {
  name: string;
  use: "FILE_FOR_CACHE" | "FILE_FOR_MEMORY" | "FILE_ASSET";
  path: string;
}

const quote = JSON.stringify;

function definePackage(kind: string, files: PackedFile[]): string[] {
  const hash = createHash("sha256");
  for (const { name, path } of files) {
    const bytes = readFileSync(path);
    hash.update(`${name} ${bytes.length}\n`).update(bytes);
  }
  const folder = `${kind}-${hash.digest("hex").slice(0, 32)}`;
  const embed = ({ path }: PackedFile, i: number): string[] => [
    `__asm__(${quote(`.pushsection .rodata\nstart${i}: .incbin ${quote(path)}\nend${i}:\n.popsection`)});`,
    `extern const char start${i}[], end${i}[];`,
  ];
  return [
    '#include "launcher/payload.h"',
    ...files.flatMap(embed),
    "static const packed_file files[] = {",
    ...files.map(({ name, use }, i) => `  {${quote(name)}, ${use}, start${i}, end${i}},`),
    "};",
    `const package ${kind} = {${quote(folder)}, files, ${files.length}};`,
  ];
}

/** The split bundle loads only a subcommand's own code. Files in memory have no folder, so that way needs it whole. */
function defineProgram(bundle: string, assets: string[]): string[] {
  const split = join(bundle, "split");
  const names = new Set(["main.js", ...readdirSync(split).sort()]);
  const options = config.unstable.map((feature) => `${quote(`--unstable-${feature}`)}, `).join("");
  return [
    ...definePackage("program", [
      ...[...names].map((name): PackedFile => ({ name, use: "FILE_FOR_CACHE", path: join(split, name) })),
      { name: "whole.js", use: "FILE_FOR_MEMORY", path: join(bundle, "whole.js") },
      ...assets.map((path): PackedFile => ({ name: basename(path), use: "FILE_ASSET", path })),
    ]),
    `const char *const runtime_options[] = {${options}NULL};`,
  ];
}

const [kind, path, ...assets] = Deno.args;
// The runtime's file name is what ps and top call the process.
const lines = kind === "runtime"
  ? definePackage(kind, [{ name: "sm", use: "FILE_FOR_CACHE", path }])
  : defineProgram(path, assets);
console.log(lines.join("\n"));
