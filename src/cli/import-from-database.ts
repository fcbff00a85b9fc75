// The work of `menshen import`. A plan says which SELECT gives each kind of row, and is guessed unless one is given.

import { writeFileSync } from 'node:fs';
import type { Command } from 'commander';
import { loadSettings } from '../config/home.ts';
import { guessPlan } from '../database-import/guess.ts';
import { importByPlan } from '../database-import/import.ts';
import type { OldDatabase } from '../database-import/old-database.ts';
import { type Draft, formatPlan, type Plan, parsePlan, readPlan } from '../database-import/plan.ts';
import { SetupError } from '../errors.ts';
import { openOldDatabase } from '../wiring/old-database.ts';
import { CLI, homeOf, openClientsFile, withBackend } from './backend.ts';
import { importAndReport } from './importing.ts';
import { print, printable } from './output.ts';

interface Options {
  /** The file to which the guess is to be written. */
  writePlan?: string;
  /** The file from which the plan is to be read. */
  plan?: string;
  usersTable?: string;
  passwordId?: string;
}

const listQuestions = (questions: string[]) => questions.map((question) => `  - ${printable(question)}`).join('\n');

function writeGuess(command: Command, file: string, guess: Draft): void {
  writeFileSync(file, formatPlan(guess), { flag: 'wx' });

  const { questions, leftOut } = guess;
  const asks = questions.length > 0 ? ` It has questions for you:\n${listQuestions(questions)}` : '';
  const lines = [...leftOut.map((what) => `${printable(what)}.`), `Wrote ${file}.${asks}`];
  print(command, { file, questions, left_out: leftOut }, lines.join('\n'));
}

function assertNoOpenQuestions({ questions }: Plan, advice: string): void {
  if (questions.length === 0) return;
  throw new SetupError(
    `Nothing was imported, since these questions are open:\n${listQuestions(questions)}\n${advice}.`,
  );
}

/** `leftOut` is what the guess has left out of its plan, for the report. */
function runPlan(command: Command, old: OldDatabase, plan: Plan, leftOut?: string[]): Promise<void> {
  return withBackend(command, async (backend) => {
    const clientsFile = await openClientsFile(backend, { dryRun: command.opts().dryRun });
    const ownGrants = Object.keys(backend.hooks.grants ?? {});
    const onClient = (type: 'client.created' | 'client.changed' | 'client.removed', client_id: string) =>
      backend.audit(type, CLI, { details: { client_id } });

    await importAndReport<{ introspect: string[] }>(command, backend, {
      nameRow: (line, table) => `${table}: row ${line}`,
      run: (parts, options) =>
        importByPlan({ ...parts, old, clientsFile, ownGrants, onClient }, plan, { ...options, leftOut }),
    });
  });
}

async function importByGuess(command: Command, old: OldDatabase, guess: Draft): Promise<void> {
  const plan = parsePlan(formatPlan(guess), 'the guess');
  assertNoOpenQuestions(plan, 'Run it with --write-plan plan.json, and answer them there');
  await runPlan(command, old, plan, guess.leftOut);
}

async function importByPlanFile(command: Command, old: OldDatabase, file: string): Promise<void> {
  const plan = readPlan(file);
  assertNoOpenQuestions(plan, 'Answer each in its SELECT, and take it out of "questions"');
  await runPlan(command, old, plan);
}

/** Imports from the database at `url`, or with --write-plan only writes the plan that it would follow. */
export async function importDatabase(url: string, command: Command): Promise<void> {
  const { writePlan, plan, usersTable, passwordId } = command.opts<Options>();
  const { providers } = loadSettings(homeOf(command));
  const old = await openOldDatabase(url);
  const guess = () => guessPlan(old, { providers, usersTable, passwordId });

  try {
    if (writePlan) writeGuess(command, writePlan, await guess());
    else if (plan) await importByPlanFile(command, old, plan);
    else await importByGuess(command, old, await guess());
  } finally {
    await old.close();
  }
}
