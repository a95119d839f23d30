import { DATE_SHAPE, TIME_SHAPE } from "../commands/value.ts";
import { RESERVED_WORDS } from "../commands/keywords.ts";
import type { Read, Script } from "./script.ts";
import { type Expression, NESTING_MAX, type Operator } from "./syntax_tree.ts";

const VARIABLE = /\$[\p{L}\p{N}_]+/uy;
const ENV_CALL = /ENV\s*\(/iy;
const NOT = /NOT(?![\w.:/-])/iy;
const SIGN = /[-+−–]/y;
const OPERATOR = /<>|!=|<=|>=|==|[=<>+*/−–-]|(?:AND|OR|MOD)(?![\w.:-])/iy;
const INTEGER = /\d+(?![\p{L}\p{N}_.:]|-\p{L})/uy;
const DATE_OR_TIME = /(?:\d\d?\/\d\d?\/(?:\d{4}|\d\d)|\d{4}-\d\d-\d\d|\d\d?:\d\d)(?![\w.:/-])/y;
const BARE = /[/.][^\s\u200b;,#"“”„()\p{Cc}]*|[\p{L}\p{N}_[][^\s\u200b;,#"“”„()=<>!+*\p{Cc}]*/uy;

const SPELLINGS: Record<string, Operator> = { "!=": "<>", "==": "=", "−": "-", "–": "-" };

/** From the loosest to the tightest. */
const LEVELS: Operator[][] = [["OR"], ["AND"], ["=", "<>", "<", "<=", ">", ">="], ["+", "-"], [
  "*",
  "/",
  "MOD",
]];
const COMPARISONS = 2;
const SUMS = 3;

/** The variable at an offset, by its name in lower case. */
export function readVariable(script: Script, at: number): Read<string> | undefined {
  const typed = script.match(VARIABLE, at);
  return typed === undefined ? undefined : { value: typed.slice(1).toLowerCase(), end: at + typed.length };
}

/** Whether what stands at an offset can only be an expression, never a bare argument. */
export function startsExpression(script: Script, at: number): boolean {
  return /["“”„$(]/.test(script.text[at] ?? "") || script.match(ENV_CALL, at) !== undefined;
}

class ExpressionParser {
  #depth = 0;

  constructor(private readonly script: Script, public end: number, private readonly isArgument: boolean) {}

  level(level: number): Expression {
    if (level === LEVELS.length) return this.#signed();
    if (level === COMPARISONS && this.#take(NOT)) {
      return this.#nested(() => ({ kind: "not", operand: this.level(level) }));
    }
    const first = this.level(level + 1);
    const rest = [];
    for (let operator; (operator = this.#operator(LEVELS[level]));) {
      rest.push({ operator, operand: this.level(level + 1) });
    }
    return rest.length > 0 ? { kind: "chain", first, rest } : first;
  }

  #operator(wanted: Operator[]): Operator | undefined {
    const at = this.script.skip(this.end);
    const typed = this.script.match(OPERATOR, at)?.toUpperCase() ?? "";
    const operator = SPELLINGS[typed] ?? typed;
    if (!wanted.includes(operator)) return undefined;
    const after = at + typed.length;
    // Among a command's arguments, `$a /b` and `5 -1` are two of them.
    if (this.isArgument && this.#depth === 0 && at > this.end && this.script.skip(after) === after) {
      return undefined;
    }
    this.end = after;
    return operator;
  }

  #signed(): Expression {
    const sign = this.#take(SIGN);
    if (sign === undefined) return this.#operand();
    return this.#nested(() => sign === "+" ? this.#signed() : { kind: "negate", operand: this.#signed() });
  }

  #operand(): Expression {
    const { script } = this;
    const at = script.skip(this.end);
    const [string, variable] = [script.string(at), readVariable(script, at)];
    this.end = (string ?? variable)?.end ?? this.end;
    if (string) return { kind: "literal", value: string.value };
    if (variable) return { kind: "variable", name: variable.value };
    if (this.#take(ENV_CALL)) return { kind: "env", operand: this.#bracketed() };
    if (this.#take(/\(/y)) return this.#bracketed();
    const text = this.#take(DATE_OR_TIME) ?? "";
    if (DATE_SHAPE.test(text) || TIME_SHAPE.test(text)) {
      return { kind: text.includes(":") ? "time" : "date", text };
    }
    const digits = this.#take(INTEGER);
    if (digits !== undefined) {
      if (Number.isSafeInteger(Number(digits))) return { kind: "literal", value: Number(digits) };
      throw script.error(`This number is too large. The largest is ${Number.MAX_SAFE_INTEGER}`, at);
    }
    const bare = RESERVED_WORDS.includes(script.word(at)) ? undefined : this.#take(BARE);
    if (bare !== undefined) return { kind: "literal", value: bare };
    throw script.error('Expected a value: a number, a "string" or a $variable', at);
  }

  #bracketed(): Expression {
    const inner = this.#nested(() => this.level(0));
    if (this.#take(/\)/y)) return inner;
    throw this.script.error('Expected ")"', this.script.skip(this.end));
  }

  #nested(parse: () => Expression): Expression {
    if (++this.#depth > NESTING_MAX) {
      throw this.script.error(
        `An expression may nest ${NESTING_MAX} deep at most. Use variables`,
        this.end - 1,
      );
    }
    const expression = parse();
    this.#depth--;
    return expression;
  }

  #take(pattern: RegExp): string | undefined {
    const at = this.script.skip(this.end);
    const typed = this.script.match(pattern, at);
    if (typed !== undefined) this.end = at + typed.length;
    return typed;
  }
}

/** Reads an expression. As a command's argument it has no comparisons outside brackets. */
export function parseExpression(script: Script, from: number, isArgument: boolean = false): Read<Expression> {
  const parser = new ExpressionParser(script, from, isArgument);
  return { value: parser.level(isArgument ? SUMS : 0), end: parser.end };
}
