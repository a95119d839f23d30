import type { Command } from "../commands/command.ts";
import type { Value } from "../commands/value.ts";

/** An operator between two values. */
export type Operator = "OR" | "AND" | "=" | "<>" | "<" | "<=" | ">" | ">=" | "+" | "-" | "*" | "/" | "MOD";

/** Something that has a value. A chain is flat, so that its length costs no stack. */
export type Expression =
  | { kind: "literal"; value: Value }
  | { kind: "date" | "time"; text: string }
  | { kind: "variable"; name: string }
  | { kind: "env" | "negate" | "not"; operand: Expression }
  | { kind: "chain"; first: Expression; rest: { operator: Operator; operand: Expression }[] };

/** A command with what it was given. */
export interface Call {
  kind: "call";
  command: Command;
  given: ({ keyword: string } | { name: string; expression: Expression })[];
}

/** One statement, and the offset at which it starts. */
export type Statement =
  & { at: number }
  & (
    | Call
    | { kind: "assign"; name: string; value: Expression | Call }
    | { kind: "write"; value: Expression }
    | { kind: "if"; condition: Expression; then: Statement[]; otherwise: Statement[] }
    | { kind: "while"; condition: Expression; body: Statement[] }
    | {
      kind: "for";
      name: string;
      from: Expression;
      to: Expression;
      down: boolean;
      step?: Expression;
      body: Statement[];
    }
  );

/** How deep blocks, and brackets and signs, may nest. */
export const NESTING_MAX = 200;
