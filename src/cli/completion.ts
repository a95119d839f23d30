import { nextWords } from "./next_words.ts";
import { type Invocation, UsageError } from "./subcommand.ts";

/**
 * Each script asks the program what can come next, so it never falls behind an upgrade. The answer's first line
 * is `paths` or `words`; each further one is a word, a tab and its summary.
 */
const SCRIPTS = new Map(Object.entries({
  bash: `_sm() {
  local lines current=\${COMP_WORDS[COMP_CWORD]#=}
  mapfile -t lines < <(sm completion --next -- "\${COMP_WORDS[@]:0:COMP_CWORD+1}" 2>/dev/null)
  COMPREPLY=("\${lines[@]:1}")
  COMPREPLY=("\${COMPREPLY[@]%%$'\\t'*}")
  if [[ \${lines[0]-} == paths ]]; then
    compopt -o filenames 2>/dev/null
    mapfile -t -O "\${#COMPREPLY[@]}" COMPREPLY < <(compgen -f -- "$current")
  fi
}
complete -F _sm sm dtcl`,
  zsh: `#compdef sm dtcl
_sm() {
  local -a lines offers
  lines=("\${(@f)$(sm completion --next -- "\${(@)words[1,CURRENT]}" 2>/dev/null)}")
  offers=(\${\${\${lines[2,-1]}%$'\\t'}/$'\\t'/:})
  local result=1
  _describe sm offers && result=0
  [[ $lines[1] == paths ]] && _files && result=0
  return result
}
if [[ $zsh_eval_context[-1] == loadautofunc ]]; then _sm "$@"; else compdef _sm sm dtcl; fi`,
  fish: `function __sm_complete
    set -l current (commandline --current-token --cut-at-cursor)
    set -l lines (sm completion --next -- (commandline --current-process --cut-at-cursor --tokenize) "$current" 2>/dev/null)
    string join \\n -- $lines[2..]
    test "$lines[1]" = paths; and __fish_complete_path "$current"
end
complete --command sm --command dtcl --no-files --arguments '(__sm_complete)'`,
}));

/** `sm completion`. */
export async function run({ positionals, has }: Invocation): Promise<number> {
  if (has("next")) {
    const { words, paths } = await nextWords(positionals);
    console.log(
      [paths ? "paths" : "words", ...words.map(({ word, summary = "" }) => `${word}\t${summary}`)].join("\n"),
    );
    return 0;
  }
  const script = positionals.length === 1 ? SCRIPTS.get(positionals[0]) : undefined;
  if (script === undefined) throw new UsageError(`Name one shell: ${[...SCRIPTS.keys()].join(", ")}.`);
  console.log(script);
  return 0;
}
