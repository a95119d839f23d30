import assert from "node:assert/strict";
import { mustRun, Process } from "../support/mod.ts";

const SCHEMA = `create table account(id integer primary key, balance, padding);
  create index by_balance on account(balance);
  create table transfer(id integer primary key, payer, payee, amount);
  insert into account select value, 0, randomblob(500) from generate_series(0, 999);`;

const TRANSFER = `begin;
  insert into transfer values (null, abs(random() % 1000), abs(random() % 1000), abs(random() % 100));
  update account set balance = balance - amount from transfer t where t.id = last_insert_rowid() and account.id = payer;
  update account set balance = balance + amount from transfer t where t.id = last_insert_rowid() and account.id = payee;
  commit;`;

const AUDIT = `pragma integrity_check;
  select count(*) from (select id from (select id, -balance as sum from account
    union all select payer, -amount from transfer union all select payee, amount from transfer)
    group by id having sum(sum) <> 0);
  select count(*) from transfer;`;

/** Makes a SQLite ledger. */
export async function createLedger(file: string, journalMode: string): Promise<void> {
  await mustRun(["sqlite3", file, `pragma journal_mode=${journalMode}; ${SCHEMA}`]);
}

/** Moves money between its accounts until it is killed, or until a transaction fails. */
export function runLedger(file: string): Process {
  return new Process(["bash", "-c", 'exec sqlite3 -bail "$0" < <(yes "$1" 2>&-)', file, TRANSFER]);
}

/** Checks that each balance is the sum of its transfers, and returns the number of those. */
export async function auditLedger(file: string): Promise<number> {
  const [integrity, wrongBalances, transfers] = (await mustRun(["sqlite3", file, AUDIT])).trim().split("\n");
  assert.deepEqual([integrity, wrongBalances], ["ok", "0"]);
  return Number(transfers);
}
