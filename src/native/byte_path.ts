import { Buffer, isUtf8 } from "node:buffer";

/**
 * A path as the kernel sees it: each character stands for one byte. Absolute, with no trailing slash.
 * Linux names need not be UTF-8, so users' paths travel in this form and become text only for display.
 */
export type BytePath = string;

/** The bytes of a path that a person typed. */
export function toBytePath(text: string): BytePath {
  return Buffer.from(text, "utf8").toString("latin1");
}

/** The text of a path that came from {@link toBytePath}. */
export function fromBytePath(path: BytePath): string {
  return Buffer.from(path, "latin1").toString("utf8");
}

/** A path in quotes on one line, with control characters and bytes that are not UTF-8 escaped. */
export function showPath(path: BytePath): string {
  const escape = (character: string): string => `\\x${character.charCodeAt(0).toString(16).padStart(2, "0")}`;
  const plain = path.replace(/["\\]/g, "\\$&");
  const text = isUtf8(Buffer.from(plain, "latin1"))
    ? fromBytePath(plain)
    : plain.replace(/[\x80-\xff]/g, escape);
  return `"${text.replace(/\p{Cc}/gu, escape)}"`;
}

/** The folder that holds a path. The parent of `/` is `/`. */
export function parentOf(path: BytePath): BytePath {
  return path.slice(0, path.lastIndexOf("/")) || "/";
}

/** The last name of a path. */
export function nameOf(path: BytePath): BytePath {
  return path.slice(path.lastIndexOf("/") + 1);
}

/** The path of a name in a folder. */
export function childOf(folder: BytePath, name: BytePath): BytePath {
  return folder === "/" ? `/${name}` : `${folder}/${name}`;
}

/** Whether a path is the folder itself or lies below it. */
export function isWithin(path: BytePath, folder: BytePath): boolean {
  return folder === "/" ||
    (path.startsWith(folder) && (path.length === folder.length || path[folder.length] === "/"));
}

/** Whether either path contains the other. */
export function overlaps(a: BytePath, b: BytePath): boolean {
  return isWithin(a, b) || isWithin(b, a);
}

/** Moves a path from within one folder to the same place within another. */
export function rebase(path: BytePath, from: BytePath, to: BytePath): BytePath {
  if (path === from) return to;
  return childOf(to, path.slice(from === "/" ? 1 : from.length + 1));
}
