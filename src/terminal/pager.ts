import process from "node:process";
import { readKeys } from "./ask.ts";

/** Prints lines a screen at a time. Space shows the next screen, Enter the next line, and `q` leaves. */
export async function page(lines: string[]): Promise<void> {
  const size = Deno.consoleSize();
  const [screen, width] = [Math.max(1, (size.rows || 24) - 1), size.columns || 80];
  let room = screen;
  for (const line of lines) {
    const rows = Math.max(1, Math.ceil(line.length / width));
    if (room < rows) {
      let key = "";
      await readKeys("-- More -- (Space, Enter, q)", (pressed) => " \r\nqQ".includes(key = pressed))
        .finally(() => process.stderr.write("\r\x1b[K"));
      if (key.toLowerCase() === "q") return;
      room = key === " " ? screen : rows;
    }
    console.log(line);
    room -= rows;
  }
}
