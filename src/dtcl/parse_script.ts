import { didYouMean } from "../text/nearest.ts";
import type { Grammar } from "./grammar.ts";
import { mayMean, meanings, oneOf } from "../commands/keywords.ts";
import { ambiguous, CommandParser } from "./parse_command.ts";
import { parseExpression, readVariable } from "./parse_expression.ts";
import { type Read, type Script, ScriptError } from "./script.ts";
import { type Call, type Expression, NESTING_MAX, type Statement } from "./syntax_tree.ts";

/** The script ended inside a block. At the prompt, more lines may follow. */
export class UnclosedBlock extends ScriptError {}

class ScriptParser {
  #end = 0;
  #depth = 0;
  #lastCommand?: CommandParser;

  constructor(private readonly script: Script, private readonly grammar: Grammar) {}

  all(): Statement[] {
    const statements = this.#statements();
    if (this.#next === this.script.text.length) return statements;
    throw this.script.error(
      `This ${this.script.word(this.#next)} belongs to no IF, WHILE or FOR`,
      this.#next,
    );
  }

  get #next(): number {
    return this.script.skip(this.#end);
  }

  #atBlockEnd(): boolean {
    return this.#next === this.script.text.length ||
      ["END", "ELSE", "ELS"].includes(this.script.word(this.#next));
  }

  #atStatementEnd(): boolean {
    return this.script.text[this.#next] === ";" || this.#atBlockEnd() || this.script.endsLine(this.#end);
  }

  #statements(): Statement[] {
    const statements = [];
    while (!this.#atBlockEnd()) {
      if (this.#takeSign(";")) continue;
      const statement = this.#statement(this.#next);
      const isBlock = ["if", "while", "for"].includes(statement.kind);
      if (!isBlock && !this.#atStatementEnd()) {
        throw this.script.error(
          'Expected the end of the statement. Quote text, and join values with "+"',
          this.#next,
        );
      }
      statements.push(statement);
    }
    return statements;
  }

  #statement(at: number): Statement {
    if (this.script.text[at] === "$") {
      return { kind: "assign", at, name: this.#target(), value: this.#assigned() };
    }
    const typed = this.script.word(at);
    const word = this.grammar.firstWord(typed);
    if (word === undefined) throw this.#unknown(at);
    if (this.grammar.formsOf(word).length > 0) return { ...this.#call(word, at), at };
    this.#end = at + typed.length;
    if (word === "WRITE") {
      return {
        kind: "write",
        at,
        value: this.#isBlankWrite() ? { kind: "literal", value: "" } : this.#expression(),
      };
    }
    const statement = word === "FOR" ? this.#for(at) : word === "IF" ? this.#if(at) : this.#while(at);
    if (this.#next === this.script.text.length) {
      throw new UnclosedBlock(`This ${word} has no END`, this.script, at);
    }
    this.#expect("END");
    return statement;
  }

  #isBlankWrite(): boolean {
    return this.#atStatementEnd() &&
      (this.script.text[this.#next] === ";" || this.#atBlockEnd() ||
        this.grammar.startsStatement(this.script, this.#next));
  }

  #if(at: number): Statement {
    const condition = this.#expression();
    this.#expect("THEN");
    const then = this.#block(at);
    return { kind: "if", at, condition, then, otherwise: this.#take("ELSE") ? this.#block(at) : [] };
  }

  #while(at: number): Statement {
    const condition = this.#expression();
    this.#expect("DO");
    return { kind: "while", at, condition, body: this.#block(at) };
  }

  #for(at: number): Statement {
    const [name, from] = [this.#target(), this.#expression()];
    const down = this.#expect("TO", "DOWNTO") === "DOWNTO";
    const to = this.#expression();
    const step = this.#expect("STEP", "DO") === "STEP" ? this.#expression() : undefined;
    if (step) this.#expect("DO");
    return { kind: "for", at, name, from, to, down, step, body: this.#block(at) };
  }

  #block(at: number): Statement[] {
    if (++this.#depth > NESTING_MAX) {
      throw this.script.error(`Blocks may nest ${NESTING_MAX} deep at most`, at);
    }
    const statements = this.#statements();
    this.#depth--;
    return statements;
  }

  /** `$name =`. */
  #target(): string {
    const variable = readVariable(this.script, this.#next);
    if (variable === undefined) throw this.script.error("Expected a variable, such as $name", this.#next);
    const name = this.#advance(variable);
    if (this.#takeSign("=")) return name;
    throw this.script.error('Expected "=" after the variable', this.#next);
  }

  /** A command, or else an expression. A lone word that is no whole command is a bare string. */
  #assigned(): Expression | Call {
    const at = this.#next;
    const typed = this.script.match(/ENV\s*\(/iy, at) ? "" : this.script.word(at);
    if (typed === "") return this.#expression();
    const word = this.grammar.firstWord(typed) ?? "";
    const start = this.#end;
    this.#end = at + typed.length;
    const isAlone = this.#atStatementEnd();
    this.#end = start;
    if (this.grammar.formsOf(word).length > 0 && (!isAlone || word === typed)) return this.#call(word, at);
    const expression = this.#expression();
    if (expression.kind === "literal" && !isAlone) throw this.#unknown(at);
    return expression;
  }

  #call(word: string, at: number): Call {
    this.#lastCommand = new CommandParser(this.script, this.grammar, this.#depth > 0);
    return this.#advance(this.#lastCommand.parse(word, at));
  }

  #expression(): Expression {
    return this.#advance(parseExpression(this.script, this.#end));
  }

  #unknown(at: number): ScriptError {
    const possible = meanings(this.script.word(at), this.grammar.firstWords);
    if (possible.length > 1) return ambiguous(this.script, at, possible);
    const typed = (this.script.bare(at) ?? this.script.text[at]).slice(0, 40);
    if (this.script.match(/\w+\s*=/y, at)) return this.script.error('A variable\'s name starts with "$"', at);
    const hint = didYouMean(typed, [...this.grammar.firstWords, ...this.#lastCommand?.keywordsAt(at) ?? []]);
    return this.script.error(`Unknown command "${typed}".${hint || " HELP lists the commands"}`, at);
  }

  #advance<T>({ value, end }: Read<T>): T {
    this.#end = end;
    return value;
  }

  #takeSign(sign: string): boolean {
    return this.script.text[this.#next] === sign && this.#advance({ value: true, end: this.#next + 1 });
  }

  #take(keyword: string): boolean {
    const word = this.script.word(this.#next);
    return mayMean(word, keyword) && this.#advance({ value: true, end: this.#next + word.length });
  }

  #expect(...keywords: string[]): string {
    const found = keywords.find((keyword) => this.#take(keyword));
    if (found) return found;
    const hint = didYouMean(this.script.word(this.#next), keywords);
    throw this.script.error(`Expected ${oneOf(keywords)}.${hint}`, this.#next);
  }
}

/** Parses a whole script. Throws a `ScriptError` for the first mistake. */
export function parseScript(script: Script, grammar: Grammar): Statement[] {
  return new ScriptParser(script, grammar).all();
}
