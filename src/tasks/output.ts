import { counted } from "../text/layout.ts";

const LINE_LENGTH_MAX = 1000;
const LINES_MAX = 200;

/**
 * Reads a program's output to its end, so that the program never blocks on a full pipe. The first lines go
 * to `log`, long ones in pieces; of the rest, only how many there were.
 */
export async function logOutput(
  streams: ReadableStream<Uint8Array>[],
  log: (line: string) => void,
): Promise<void> {
  let lines = 0;
  const take = (line: string): void => {
    if (line.trim() !== "" && ++lines <= LINES_MAX) log(line.replace(/\p{Cc}/gu, " ").trimEnd());
  };
  await Promise.all(streams.map(async (stream) => {
    const decoder = new TextDecoder();
    let line = "";
    for await (const chunk of stream) {
      for (const [index, piece] of decoder.decode(chunk, { stream: true }).split("\n").entries()) {
        if (index > 0) take(line);
        line = index > 0 ? piece : line + piece;
        for (; line.length > LINE_LENGTH_MAX; line = line.slice(LINE_LENGTH_MAX)) {
          take(line.slice(0, LINE_LENGTH_MAX));
        }
      }
    }
    take(line + decoder.decode());
  }));
  if (lines > LINES_MAX) log(`(${counted(lines - LINES_MAX, "more line")} left out of the log)`);
}
