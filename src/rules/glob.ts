import type { BytePath } from "../native/byte_path.ts";

/** Whether a name or path holds a wildcard. */
export function hasWildcard(text: string): boolean {
  return /[*?]/.test(text);
}

/** Whether one name fits a pattern in which `*` is any run and `?` is one character. Never backtracks far. */
export function matchesName(pattern: BytePath, name: BytePath): boolean {
  let at = 0;
  let patternAt = 0;
  let star = -1;
  let starAt = 0;
  while (at < name.length) {
    if (pattern[patternAt] === "*") {
      star = patternAt++;
      starAt = at;
    } else if (pattern[patternAt] === "?") {
      patternAt++;
      at += characterBytes(name, at);
    } else if (pattern[patternAt] === name[at]) {
      patternAt++;
      at++;
    } else if (star >= 0) {
      patternAt = star + 1;
      at = starAt += characterBytes(name, starAt);
    } else {
      return false;
    }
  }
  while (pattern[patternAt] === "*") patternAt++;
  return patternAt === pattern.length;
}

function characterBytes(name: BytePath, at: number): number {
  let size = 1;
  if (name.charCodeAt(at) >= 0xc0) { while ((name.charCodeAt(at + size) & 0xc0) === 0x80) size++; }
  return size;
}
