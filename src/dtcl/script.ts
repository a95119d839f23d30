/** Something read from a script, and the offset after it. */
export interface Read<T> {
  value: T;
  end: number;
}

/** A mistake in a script's text. */
export class ScriptError extends Error {
  override readonly name = "ScriptError";

  constructor(message: string, readonly script: Script, readonly at: number) {
    super(message);
  }
}

// Besides \s: the zero-width space, which comes with pasted text, and the end-of-file mark of DOS.
// deno-lint-ignore no-control-regex
const GAP = /[\s\u200b\x1a]+|#[^#\n]*#?/y;
const WORD = /[A-Za-z]+(?=[\s\u200b;,#="“”„$()]|\p{Cc}|$)/uy;
const BARE = /[^\s\u200b;,#="“”„()\p{Cc}][^\s\u200b;,#"“”„\p{Cc}]*/uy;
const QUOTES = '"“”„';

/** A script's text, read by offset: what a character means depends on what is due there. */
export class Script {
  /** With `\n` for every kind of line end. */
  readonly text: string;
  #lineStarts?: number[];

  constructor(readonly name: string, text: string) {
    this.text = text.replace(/\r+\n|[\r\u0085\u2028\u2029]/g, "\n");
  }

  /** What a sticky pattern matches at an offset. */
  match(pattern: RegExp, at: number): string | undefined {
    pattern.lastIndex = at;
    return pattern.exec(this.text)?.[0];
  }

  /** The first offset from `at` on that is neither space nor comment. */
  skip(at: number): number {
    for (let gap; (gap = this.match(GAP, at));) at += gap.length;
    return at;
  }

  /** Whether a line ends between `end` and whatever comes next. */
  endsLine(end: number): boolean {
    return this.text.slice(end, this.skip(end)).includes("\n");
  }

  /** The letters at an offset in capitals, if they stand alone and so may be a keyword; else empty. */
  word(at: number): string {
    return this.match(WORD, at)?.toUpperCase() ?? "";
  }

  /** The unquoted argument at an offset. */
  bare(at: number): string | undefined {
    return this.match(BARE, at);
  }

  /** The quoted string at an offset. Curly quotes are text only inside a pair of straight ones. */
  string(at: number): Read<string> | undefined {
    if (at >= this.text.length || !QUOTES.includes(this.text[at])) return undefined;
    const read = (this.text[at] === '"' ? this.#stringUntil('"', at) : undefined) ??
      this.#stringUntil(QUOTES, at);
    if (read) return read;
    throw this.error(
      'This string has no closing quote on its line. Write "" for a quote inside a string',
      at,
    );
  }

  /** The line and column of an offset, from 1, and the offset at which that line starts. */
  locate(at: number): { line: number; column: number; lineStart: number } {
    const starts = this.#lineStarts ??= [0, ...this.text.matchAll(/\n/g).map(({ index }) => index + 1)];
    let [low, high] = [0, starts.length - 1];
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if (starts[middle] <= at) low = middle;
      else high = middle - 1;
    }
    return { line: low + 1, column: at - starts[low] + 1, lineStart: starts[low] };
  }

  error(message: string, at: number): ScriptError {
    return new ScriptError(message, this, at);
  }

  #stringUntil(closers: string, at: number): Read<string> | undefined {
    const { text } = this;
    let value = "";
    for (let i = at + 1; i < text.length && text[i] !== "\n"; i++) {
      if (!closers.includes(text[i])) value += text[i];
      else if (text[i + 1] !== text[i]) return { value, end: i + 1 };
      else [value, i] = [`${value}"`, i + 1];
    }
    return undefined;
  }
}
