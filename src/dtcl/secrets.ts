import type { Grammar } from "./grammar.ts";
import { Matcher } from "./matcher.ts";
import { Script, ScriptError } from "./script.ts";

const SECRET_ASSIGNMENT = /(?:pass|pw|token|secret)\w{0,32}\s*=\s*/gi;
const SECRET = /(?:["“”„].*?(?:["“”„]|$)|[^\s;])+/my;

/** Where passwords and tokens stand in some text, in order. The text need not parse. */
export function secretSpans(text: string, grammar: Grammar): { at: number; end: number }[] {
  const script = new Script("", text);
  const matcher = new Matcher(script);
  for (const { index: at } of script.text.matchAll(/\b[A-Za-z]/g)) {
    for (const { pattern } of grammar.formsOf(grammar.firstWord(script.word(at)) ?? "")) {
      try {
        matcher.match(pattern, { at, end: at });
      } catch (error) {
        if (!(error instanceof ScriptError)) throw error;
      }
    }
  }
  const assigned = [...script.text.matchAll(SECRET_ASSIGNMENT)].map((match) => match.index + match[0].length);
  return [...matcher.secrets, ...assigned].sort((a, b) => a - b)
    .map((at) => ({ at, end: at + (script.match(SECRET, at)?.length ?? 0) }))
    .filter(({ at, end }) => end > at && script.text[at] !== "$" && !script.match(/ENV\s*\(/iy, at));
}

/** The text with stars for its passwords and tokens. */
export function maskSecrets(text: string, grammar: Grammar): string {
  return secretSpans(text, grammar)
    .reduce((masked, { at, end }) => masked.slice(0, at) + "*".repeat(end - at) + masked.slice(end), text);
}
