import { SmError } from "../errors/sm_error.ts";
import { showValue, toDate, toInteger, toTime, unitSeconds, type Value } from "./value.ts";

/** One thing that a command was given: a keyword in full and in capitals, or the value of a `<name>`. */
export type Given = { keyword: string } | { name: string; value: Value };

/** A command's keywords and arguments. Getters throw `badParameter` for a value of the wrong kind. */
export class Arguments {
  readonly #given: Given[];

  constructor(given: Given[]) {
    this.#given = given;
  }

  /** Whether a keyword (`NEWER`) or an argument (`repset`) was given. */
  has(word: string): boolean {
    return this.#given.some((item) => ("keyword" in item ? item.keyword : item.name) === word);
  }

  /** Every keyword given, in order. */
  keywords(): string[] {
    return this.#given.flatMap((item) => "keyword" in item ? [item.keyword] : []);
  }

  /** The last of these keywords that was given. */
  choice<Keyword extends string>(...keywords: Keyword[]): Keyword | undefined {
    return this.keywords().findLast((keyword): keyword is Keyword => keywords.includes(keyword as Keyword));
  }

  /** True for the keyword, false for its opposite (by default its NO form), undefined for neither. */
  flag(keyword: string, opposite: string = `NO${keyword}`): boolean | undefined {
    const chosen = this.choice(keyword, opposite);
    return chosen === undefined ? undefined : chosen === keyword;
  }

  /** The arguments between a keyword and the next one, for names that a syntax uses twice. */
  after(keyword: string): Arguments | undefined {
    const start = this.#given.findLastIndex((item) => "keyword" in item && item.keyword === keyword);
    if (start < 0) return undefined;
    const end = this.#given.findIndex((item, i) => i > start && "keyword" in item);
    return new Arguments(this.#given.slice(start + 1, end < 0 ? undefined : end));
  }

  /** The first value of an argument, which must have been given. */
  value(name: string): Value {
    const [value] = this.#values(name);
    if (value === undefined) throw new Error(`The command was given no <${name}>`);
    return value;
  }

  text(name: string): string {
    return showValue(this.value(name));
  }

  optionalText(name: string): string | undefined {
    return this.has(name) ? this.text(name) : undefined;
  }

  /** Each value of a repeated argument. */
  texts(name: string): string[] {
    return this.#values(name).map(showValue);
  }

  integer(name: string): number {
    return toInteger(this.value(name), `<${name}>`);
  }

  optionalInteger(name: string): number | undefined {
    return this.has(name) ? this.integer(name) : undefined;
  }

  /** A real day, as `yyyy-mm-dd`. */
  date(name: string = "date"): string {
    return showValue(toDate(this.value(name)));
  }

  /** A real time of day, as `hh:mm`. */
  time(name: string = "time"): string {
    return showValue(toTime(this.value(name)));
  }

  /** `<n> <unit>` in seconds. Without a unit, `<n>` is seconds. */
  seconds(count: string = "n", unit: string = "unit"): number {
    const word = this.optionalText(unit) ?? "seconds";
    const seconds = unitSeconds(word);
    if (seconds !== undefined) return this.integer(count) * seconds;
    throw new SmError("badParameter", `"${word}" is not a unit. Use seconds, minutes, hours or days`);
  }

  #values(name: string): Value[] {
    return this.#given.flatMap((item) => "name" in item && item.name === name ? [item.value] : []);
  }
}
