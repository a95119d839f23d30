import {
  asInteger,
  showValue,
  type Temporal,
  toDate,
  toInteger,
  toTime,
  type Value,
} from "../commands/value.ts";
import { SmError } from "../errors/sm_error.ts";
import { didYouMean } from "../text/nearest.ts";
import type { Expression, Operator } from "./syntax_tree.ts";

/** A script's variables, by their names in lower case. */
export type Variables = Map<string, Value>;

const STRING_LENGTH_MAX = 16 * 1024 * 1024;
const DAY_MINUTES = 24 * 60;
const YEAR_10000 = { date: 2_932_897, moment: 2_932_897 * 86_400 };

/** Whether a value counts as true: anything but 0 and the empty string. */
export function isTrue(value: Value): boolean {
  return value !== "" && asInteger(value) !== 0;
}

function countAs(kind: Temporal["kind"], value: Value): number {
  if (typeof value === "object" && value.kind === kind) return value.count;
  return kind === "moment"
    ? toInteger(value, "What a moment is compared with")
    : (kind === "date" ? toDate : toTime)(value).count;
}

/** Negative, zero or positive. A string that spells a number, date or time compares with one as such. */
function compare(a: Value, b: Value): number {
  const kinds = [a, b].flatMap((value) => typeof value === "object" ? [value.kind] : []);
  if (kinds.length > 0) {
    const kind = kinds.find((kind) => kind !== "moment") ?? "moment";
    return countAs(kind, a) - countAs(kind, b);
  }
  const [x, y] = [asInteger(a), asInteger(b)];
  if ((typeof a === "number" || typeof b === "number") && x !== undefined && y !== undefined) return x - y;
  return String(a) === String(b) ? 0 : String(a) < String(b) ? -1 : 1;
}

function shift({ kind, count }: Temporal, by: number): Temporal {
  if (kind === "time") return { kind, count: ((count + by) % DAY_MINUTES + DAY_MINUTES) % DAY_MINUTES };
  if (count + by >= 0 && count + by < YEAR_10000[kind]) return { kind, count: count + by };
  throw new SmError("badParameter", "The result lies outside the years 1970 to 9999");
}

function calculate(operator: Operator, a: Value, b: Value): Value {
  if (operator === "+" && (typeof a === "string" || typeof b === "string")) {
    const joined = showValue(a) + showValue(b);
    if (joined.length <= STRING_LENGTH_MAX) return joined;
    throw new SmError("tooLarge", `A string may hold ${STRING_LENGTH_MAX} characters at most`);
  }
  if (operator === "+" && typeof a === "number" && typeof b === "object") return shift(b, a);
  if (typeof a === "object" && operator === "-" && typeof b === "object") return compare(a, b);
  const y = toInteger(b, `The right side of ${operator}`);
  if (typeof a === "object" && (operator === "+" || operator === "-")) {
    return shift(a, operator === "+" ? y : -y);
  }
  const x = toInteger(a, `The left side of ${operator}`);
  if (y === 0 && (operator === "/" || operator === "MOD")) {
    throw new SmError("badParameter", "Division by zero");
  }
  const result = {
    "+": x + y,
    "-": x - y,
    "*": x * y,
    "/": (x - x % y) / y,
    MOD: x % y,
  }[operator as string]!;
  // Adding 0 turns the negative zero of floating point into the plain one.
  if (Number.isSafeInteger(result)) return result + 0;
  throw new SmError("badParameter", `${x} ${operator} ${y} is beyond ±${Number.MAX_SAFE_INTEGER}`);
}

const COMPARISONS: Partial<Record<Operator, (order: number) => boolean>> = {
  "=": (order) => order === 0,
  "<>": (order) => order !== 0,
  "<": (order) => order < 0,
  "<=": (order) => order <= 0,
  ">": (order) => order > 0,
  ">=": (order) => order >= 0,
};

function apply(operator: Operator, left: Value, right: () => Value): Value {
  if (operator === "AND") return Number(isTrue(left) && isTrue(right()));
  if (operator === "OR") return Number(isTrue(left) || isTrue(right()));
  const holds = COMPARISONS[operator];
  return holds ? Number(holds(compare(left, right()))) : calculate(operator, left, right());
}

/** The value of an expression. Failures are `SmError`s. */
export function evaluate(expression: Expression, variables: Variables): Value {
  switch (expression.kind) {
    case "literal":
      return expression.value;
    case "date":
    case "time":
      return { ...(expression.kind === "date" ? toDate : toTime)(expression.text), typed: expression.text };
    case "variable": {
      const value = variables.get(expression.name);
      if (value !== undefined) return value;
      const hint = didYouMean(`$${expression.name}`, [...variables.keys()].map((name) => `$${name}`));
      throw new SmError(
        "badParameter",
        `$${expression.name} has no value.${hint || " Assign it first, or use --var"}`,
      );
    }
    case "env": {
      const name = showValue(evaluate(expression.operand, variables));
      const value = /^[^=\0]+$/.test(name) ? Deno.env.get(name) : undefined;
      // An empty string in its place could turn ENV("ROOT") + "/data" into another folder.
      if (value !== undefined) return value;
      throw new SmError("badParameter", `The environment variable "${name}" is not set. Export it first`);
    }
    case "negate":
      return calculate("-", 0, evaluate(expression.operand, variables));
    case "not":
      return Number(!isTrue(evaluate(expression.operand, variables)));
    case "chain":
      return expression.rest.reduce(
        (left, { operator, operand }) => apply(operator, left, () => evaluate(operand, variables)),
        evaluate(expression.first, variables),
      );
  }
}
