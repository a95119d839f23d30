import { oneLine } from "../text/layout.ts";
import type { Grammar } from "./grammar.ts";
import type { ScriptError } from "./script.ts";
import { maskSecrets } from "./secrets.ts";

const CONTEXT_CHARACTERS = 100;
const SECRET_SEARCH_CHARACTERS = 4096;

/** A mistake as its place and message, the line, and a caret under the spot. Passwords are starred. */
export function showScriptError(
  error: ScriptError,
  grammar: Grammar,
): { line: number; column: number; lines: string[] } {
  const { script } = error;
  // What is missing at the end of the script is missing from its last line, not from the blank ones after it.
  const at = Math.min(error.at, script.text.trimEnd().length);
  const { line, column, lineStart } = script.locate(at);
  const from = Math.max(0, at - SECRET_SEARCH_CHARACTERS);
  const masked = maskSecrets(script.text.slice(from, at + CONTEXT_CHARACTERS), grammar).replaceAll("\t", " ");
  const start = Math.max(lineStart, at - CONTEXT_CHARACTERS);
  const before = (start > lineStart ? "..." : "") + oneLine(masked.slice(start - from, at - from));
  return {
    line,
    column,
    lines: [
      oneLine(`${script.name}:${line}:${column}: ${error.message}`),
      `  ${before}${oneLine(masked.slice(at - from).split("\n")[0])}`,
      `  ${" ".repeat([...before].length)}^`,
    ],
  };
}
