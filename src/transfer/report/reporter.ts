import type { Settings } from '../../config/settings.ts';
import { isRefusal } from '../../errors.ts';
import type { ImportOptions, Source } from '../inputs.ts';
import type { TableKind } from '../map/fields.ts';
import type { Problem } from '../read/row.ts';
import { createNotes } from './notes.ts';
import { type Counts, type ImportReport, noCounts } from './report.ts';

/** The report stage. It gathers what the other stages find, and tells the operator after each batch and at the end. */
export interface Reporter {
  counts: Counts;
  /** The providers that the source's links name. */
  providerIds: Set<string>;
  /** Whether any user from this source has an authority. It is looked up at the end of a run that has no problems. */
  someUserHasAuthority: boolean;
  /** Tells of something that was left out or changed. `subject` says which row it was. */
  note(what: string, subject?: string): void;
  /** Tells of a bad row. The run goes on, and will be rolled back. */
  problem(problem: Problem): void;
  /** Takes a `Refusal` that was thrown over a row as that row's problem. Any other error is thrown again. */
  problemFrom(error: unknown, line: number): void;
  hasProblems(): boolean;
  /** How many rows the batches that have ended had, in all tables. */
  rowsRead(): number;
  /** Passes the batch's problems on to the operator, in the order of their lines, and then the progress. */
  endBatch(table: TableKind, rowCount: number): void;
  summarize(outcome: { committed: boolean }): ImportReport;
}

/** Makes the `Reporter` of one import. It holds only one batch's problems, so that a million bad rows fit in memory. */
export function createReporter(source: Source, options: ImportOptions, { providers }: Settings): Reporter {
  const notes = createNotes();
  let problemsOfBatch: Problem[] = [];
  let problemCount = 0;
  let rowsRead = 0;

  const reporter: Reporter = {
    counts: noCounts(),
    providerIds: new Set(),
    someUserHasAuthority: false,
    note: notes.add,
    hasProblems: () => problemCount > 0,
    rowsRead: () => rowsRead,

    problem(problem) {
      problemsOfBatch.push(problem);
      problemCount++;
    },

    problemFrom(error, line) {
      if (!isRefusal(error)) throw error;
      reporter.problem({ line, problem: error.message });
    },

    endBatch(table, rowCount) {
      problemsOfBatch.sort((a, b) => a.line - b.line);
      for (const problem of problemsOfBatch) options.onProblem(problem, table);
      problemsOfBatch = [];

      rowsRead += rowCount;
      options.onProgress(rowsRead, source.progress(rowsRead));
    },

    summarize({ committed }) {
      if (reporter.counts.users > 0 && !reporter.someUserHasAuthority) {
        notes.add(
          'No user has a role or an authority. If they should, their table of roles is missing from this import',
        );
      }
      return {
        ...reporter.counts,
        problems: problemCount,
        notes: notes.all(),
        unknownProviders: [...reporter.providerIds].filter((id) => !Object.hasOwn(providers, id)),
        ignoredColumns: source.columns.ignoredColumns(),
        committed,
      };
    },
  };
  return reporter;
}
