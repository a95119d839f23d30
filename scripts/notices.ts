/**
 * Prints the licence notices of all that the single executable holds besides our own code.
 *
 * @module
 */
import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

/** The part of `deno info --json` that says which npm packages the program imports. */
interface Graph {
  modules: { npmPackage?: string }[];
  npmPackages: Record<string, { name: string; version: string; dependencies: string[]; localPath: string }>;
}

const CHECKOUT = fileURLToPath(new URL("..", import.meta.url));
const STATIC_LIBRARIES = ["libfuse3-dev", "liblz4-dev", "libxxhash-dev", "libzstd-dev"];

function section(title: string, text: string): string {
  return `${"=".repeat(78)}\n${title}\n${"=".repeat(78)}\n\n${text.trim()}\n`;
}

/** The entries of the program and of the console's page. */
const ENTRIES = ["main.ts", "api/console/main.ts"];

function npmNotices(entry: string): string[] {
  const info = execFileSync(Deno.execPath(), ["info", "--json", entry], {
    cwd: CHECKOUT,
    maxBuffer: 2 ** 28,
  });
  const { modules, npmPackages }: Graph = JSON.parse(info.toString());
  const used = new Set(modules.flatMap(({ npmPackage }) => npmPackage ?? []));
  for (const id of used) npmPackages[id].dependencies.forEach((dependency) => used.add(dependency));
  return [...used].sort().map((id) => {
    const { name, version, localPath } = npmPackages[id];
    const read = (file: string): string => readFileSync(join(localPath, file), "utf8");
    const texts = readdirSync(localPath).filter((file) => /^(licen[cs]e|copying|notice)/i.test(file)).map(
      read,
    );
    return section(
      `${name} ${version}`,
      texts.join("\n") || `Licence: ${JSON.parse(read("package.json")).license}`,
    );
  });
}

function systemNotice(title: string, path: string): string {
  const found = [join(CHECKOUT, ".tools/debian", path), path].find((candidate) => existsSync(candidate));
  if (!found) console.error(`No ${path} here: add the notice of ${title} before you pass this build on.`);
  return section(
    title,
    found ? readFileSync(found, "utf8") : "The build machine had no copy of this notice.",
  );
}

console.log([
  section(`Deno ${Deno.version.deno}`, readFileSync(join(dirname(Deno.execPath()), "LICENSE"), "utf8")),
  ...new Set(ENTRIES.flatMap(npmNotices)),
  ...STATIC_LIBRARIES.map((name) =>
    systemNotice(name.replace(/-dev$/, ""), `/usr/share/doc/${name}/copyright`)
  ),
  systemNotice("GNU LGPL 2.1, for libfuse3", "/usr/share/common-licenses/LGPL-2.1"),
].join("\n"));
