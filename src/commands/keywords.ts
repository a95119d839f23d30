/** The words that begin a statement of the language itself. */
export const STATEMENT_WORDS: string[] = ["IF", "WHILE", "FOR", "WRITE", "ELSE", "END"];

/** The words that follow or join expressions, and so cannot be bare strings in one. */
export const RESERVED_WORDS: string[] = [
  "THEN",
  "DO",
  "TO",
  "DOWNTO",
  "STEP",
  "ELSE",
  "END",
  "AND",
  "OR",
  "NOT",
  "MOD",
];

const SHORT_FORMS: Record<string, string> = {
  LOGON: "LOGIN",
  CON: "CONNECT",
  INC: "INCLUDE",
  EXC: "EXCLUDE",
  REC: "RECURSIVE",
  NONREC: "NONRECURSIVE",
  QTASK: "QUEUETASK",
  ONQ: "ONQUEUE",
  ONTRANS: "ONTRANSMIT",
  ONREC: "ONRECEIVE",
  ONEXEC: "ONEXECUTE",
};

/** Whether a word in capitals is a keyword, its short form, or three or more of its first letters. */
export function mayMean(word: string, keyword: string): boolean {
  return word === keyword || SHORT_FORMS[word] === keyword || (word.length >= 3 && keyword.startsWith(word));
}

/** What a word in capitals can mean in a place where these keywords are valid. More than one is ambiguous. */
export function meanings(word: string, keywords: Iterable<string>): string[] {
  const possible = [...keywords].filter((keyword) => mayMean(word, keyword));
  const certain = possible.find((keyword) => keyword === word || keyword === SHORT_FORMS[word]);
  return certain ? [certain] : possible;
}

/** Alternatives as a phrase: `A, B or C`. */
export function oneOf(words: string[]): string {
  return words.length > 1 ? `${words.slice(0, -1).join(", ")} or ${words.at(-1)}` : words[0];
}
