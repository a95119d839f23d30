import assert from "node:assert/strict";
import { nextWords } from "../../src/cli/next_words.ts";
import { CHECKOUT, mustRun, SM, TempFolder } from "../support/mod.ts";

Deno.test("the next word follows from the subcommands and the command table", async () => {
  const cases: [string, string[], boolean][] = [
    ["sm doc", ["doctor"], false],
    ["sm --state-dir doctor doc", ["doctor"], false],
    ["sm help doc", ["doctor"], false],
    ["sm doctor --j", ["--json"], false],
    ["sm doctor --listen ", [], false],
    ["sm doctor --state-dir = ", [], true],
    ["sm token re", ["revoke"], false],
    ["sm token revoke re", [], false],
    ["sm dtcl x", [], true],
    ["/usr/bin/dtcl help REPSET rule ", ["add", "remove"], false],
    ["sm nonsense ", [], false],
  ];
  for (const [line, words, paths] of cases) {
    const next = await nextWords(line.split(" "));
    assert.deepEqual([next.words.map(({ word }) => word), next.paths], [words, paths], line);
  }
});

/** Each prints what the script in the current folder offers for the command line in `LINE`. */
const SHELLS = {
  bash:
    'source ./bash; read -ra COMP_WORDS <<<"$LINE"; COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); _sm; echo "${COMPREPLY[@]}"',
  fish: "source ./fish; complete --do-complete $LINE",
  // Completion in zsh runs only in its line editor, which needs a terminal. Enter shows the line and runs nothing.
  zsh: `zmodload zsh/zpty
    print -r 'fpath=($HOME $fpath); autoload compinit; compinit -u -D
      zle-line-init() { print editing }; zle -N zle-line-init
      accept-line() { print -r "typed: $BUFFER :end" }; zle -N accept-line' >.zshrc
    zpty shell ZDOTDIR=. zsh -d
    zpty -r -m shell seen '*editing*'
    zpty -w shell "$LINE"$'\\t'
    zpty -r -m shell seen '*typed: * :end*'
    print -r -- \${seen##*typed: }; zpty -d shell`,
};

for (const [shell, script] of Object.entries(SHELLS)) {
  Deno.test(`${shell} completes commands, options and paths`, async () => {
    using folder = new TempFolder();
    folder.write(shell === "zsh" ? "_sm" : shell, await mustRun([SM, "completion", shell]));
    folder.write("nightly.dtcl", "");
    const env = { PATH: `${CHECKOUT}:${Deno.env.get("PATH")}`, HOME: folder.path };
    for (
      const [line, word] of [["sm doc", "doctor"], ["sm doctor --j", "--json"], [
        "sm dtcl nig",
        "nightly.dtcl",
      ]]
    ) {
      const offered = await mustRun([shell, "-c", script], {
        cwd: folder.path,
        env: { ...env, LINE: line },
        timeoutMs: 30_000,
      });
      assert(offered.split(/\s+/).includes(word), `${line}: ${offered}`);
    }
  });
}
