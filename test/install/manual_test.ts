import assert from "node:assert/strict";
import { SUBCOMMANDS } from "../../src/cli/subcommands.ts";
import { nameOf } from "../../src/commands/command.ts";
import { FAMILIES } from "../../src/commands/table.ts";
import { mustRun, run, SM } from "../support/mod.ts";

Deno.test("the manual page renders without a warning and holds every command and option", async () => {
  const page = await mustRun([SM, "manual"]);
  const { stdout, stderr } = await run(["groff", "-man", "-Tutf8", "-ww", "-P-cbou", "-rLL=500n"], {
    stdin: page,
  });
  assert.equal(stderr, "");
  const expected = [
    ...SUBCOMMANDS.flatMap((
      { name, options },
    ) => [`sm ${name}`, ...options.map((option) => `--${option.name}`)]),
    ...FAMILIES.flatMap(({ commands }) => commands.flatMap((command) => nameOf(command).split(" "))),
  ];
  assert.deepEqual(expected.filter((text) => !stdout.includes(text)), []);
});
