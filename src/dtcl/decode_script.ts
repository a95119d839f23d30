import { SmError } from "../errors/sm_error.ts";

/** The largest script, as stored. */
export const SCRIPT_BYTES_MAX = 4 * 1024 * 1024;

function markedEncoding(bytes: Uint8Array): string | undefined {
  const [first, second, third] = bytes;
  if (first === 0xef && second === 0xbb && third === 0xbf) return "utf-8";
  if (first === 0xff && second === 0xfe) return "utf-16le";
  if (first === 0xfe && second === 0xff) return "utf-16be";
  // With no mark, the zero bytes of UTF-16 give it away: all keywords are ASCII.
  const zeros = [0, 0];
  bytes.forEach((byte, i) => zeros[i % 2] += Number(byte === 0));
  if (zeros[0] + zeros[1] <= bytes.length / 16) return undefined;
  return zeros[1] > zeros[0] ? "utf-16le" : "utf-16be";
}

function tryDecode(encoding: string, bytes: Uint8Array): string | undefined {
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    return undefined;
  }
}

/** The text of a script saved as UTF-8, UTF-16 or Windows-1252. */
export function decodeScript(bytes: Uint8Array, name: string): string {
  if (bytes.length > SCRIPT_BYTES_MAX) {
    throw new SmError(
      "syntax",
      `${name} is larger than the ${SCRIPT_BYTES_MAX / 2 ** 20} MiB that a script may be. Split it`,
    );
  }
  const marked = markedEncoding(bytes);
  const text = marked
    ? tryDecode(marked, bytes)
    : tryDecode("utf-8", bytes) ?? tryDecode("windows-1252", bytes);
  if (text !== undefined && !text.includes("\0")) return text;
  throw new SmError("syntax", `${name} is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8`);
}
