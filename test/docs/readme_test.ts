import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { assertTreesEqual, CHECKOUT, mustRun, Pair } from "../support/mod.ts";

const readme = readFileSync(`${CHECKOUT}/README.md`, "utf8");

/** The README's code block that holds a text, with its hosts and paths changed to a pair's. */
function example(holding: string, pair: Pair): string {
  const [block] = [...readme.matchAll(/^```\w+\n(.*?)^```/gms)].map(([, text]) => text).filter((text) =>
    text.includes(holding)
  );
  return block.replaceAll("beta", pair.target.address).replaceAll("/srv/www", pair.data)
    .replaceAll("/srv/replicas", pair.replica).replaceAll("/var/lib/sm", pair.source.stateDir);
}

for (const holding of ["REPSET CREATE", "curl"]) {
  Deno.test(`the README's two-host example with ${holding} makes a replica`, async () => {
    await using pair = await Pair.start();
    await pair.sh("echo hello > index.html");
    const env = { TOKEN: await pair.target.token() };
    if (holding === "curl") await mustRun(["bash", "-euc", example(holding, pair)], { env });
    else {assert.equal(
        (await pair.source.sm(["dtcl", pair.folder.write("www.dtcl", example(holding, pair))], { env })).code,
        0,
      );}
    await assertTreesEqual(pair.data, pair.replica + pair.data);
  });
}

Deno.test("the README lists every page, and every link in the manual leads somewhere", () => {
  const pages = readdirSync(`${CHECKOUT}/docs`).filter((name) => name.endsWith(".md")).map((name) =>
    `docs/${name}`
  );
  assert.deepEqual(pages.filter((page) => !readme.includes(`(${page})`)), []);
  const broken = ["README.md", ...pages].flatMap((page) =>
    [...readFileSync(join(CHECKOUT, page), "utf8").matchAll(/\]\(([^):#]+)(#[^)]*)?\)/g)]
      .filter(([, link]) => !existsSync(join(CHECKOUT, dirname(page), link))).map(([, link]) =>
        `${page}: ${link}`
      )
  );
  assert.deepEqual(broken, []);
});
