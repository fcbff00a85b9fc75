import { type Column, firstColumnOf, type OldTable } from '../old-database.ts';
import type { DraftLine, Section } from '../plan.ts';
import type { Guessing } from './guessing.ts';
import { quoteName } from './sql.ts';
import type { State } from './state-names.ts';
import { type Finding, findStates } from './states.ts';

const MAIN_ALIAS = 't';
const VALUES_SAMPLED_FOR_STATE = 50;
/** The columns that nobody would miss, and that are left out without a word. */
const BOOKKEEPING = /^(gmt_?)?(creat|updat|modif|last_?modif)|^(version|revision|sort|order_?num|remarks?)$/i;

/** Builds the SELECT of one section, a column at a time. A column is of the SELECT's main table unless another is given. */
export interface SelectBuilder {
  /** Selects a column under the name of a field. With no column, it does nothing. */
  add(field: string, column: Column | undefined, table?: OldTable): void;
  /** Joins another table, where its column `theirs` equals the main table's column `own`. */
  join(other: OldTable, on: { own: Column; theirs: Column }): void;
  /** Selects what a table's columns say about its rows being deleted, disabled and so on, and asks where that is unclear. */
  addStates(table: OldTable): Promise<void>;
  isUsed(column: Column): boolean;
  /** Reads some of a column's distinct values from the database. */
  sampleValues(column: Column, limit: number, table?: OldTable): Promise<(string | null)[]>;
  /** Adds a question, which the operator must answer before anything is imported. */
  ask(question: string): void;
  /** Adds a comment above the SELECT. */
  remark(comment: string): void;
  /** Puts the SELECT into the draft, and says which columns of the main table it leaves out. */
  finish(): void;
}

/** One column's say in a state. `clear` is the SQL that is true for the rows that the column lets in. */
interface Condition {
  clear: string;
  comment: string;
}

/** Only a user has more ways to be shut out than being deleted and being disabled. */
function stateIn(section: Section, finding: Finding): State {
  if ('question' in finding) return 'disabled';
  return section === 'users' || finding.state === 'deleted' ? finding.state : 'disabled';
}

/** A department shuts nobody out in Menshen, so only its deletion is worth a question. */
const isWorthAsking = (section: Section, column: Column) => section !== 'departments' || /del/i.test(column.name);

/** A row is in the state unless every condition clears it. So a value that nobody foresaw shuts the row out. */
function stateLine(quotedState: string, conditions: Condition[]): DraftLine {
  const isClear = conditions.map(({ clear }) => clear).join(' AND ');
  const comments = conditions.map(({ comment }) => comment).filter(Boolean);
  return { sql: `CASE WHEN ${isClear} THEN 0 ELSE 1 END AS ${quotedState}`, comment: comments.join('; ') };
}

function asSelectList(fields: DraftLine[]): DraftLine[] {
  return fields.map(({ sql, comment }, index) => {
    const comma = index < fields.length - 1 ? ',' : '';
    return { sql: `  ${sql}${comma}`, comment };
  });
}

/** Begins the SELECT of a section, which reads from the table `main`. */
export function startSelect({ old, draft }: Guessing, section: Section, main: OldTable): SelectBuilder {
  const quote = (name: string) => quoteName(old.dialect, name);
  const aliases = new Map([[main, MAIN_ALIAS]]);
  const usedColumns = new Set<Column>();
  const fields: DraftLine[] = [];
  const joins: DraftLine[] = [];
  const conditionsByState = new Map<State, Condition[]>();
  const comments = [main.comment ? `From ${main.name}: ${main.comment}` : `From ${main.name}`];

  /** The column as SQL. It counts as used from now on. */
  function use(column: Column, table: OldTable): string {
    usedColumns.add(column);
    return `${aliases.get(table)}.${quote(column.name)}`;
  }

  function add(field: string, column: Column | undefined, table = main): void {
    if (column) fields.push({ sql: `${use(column, table)} AS ${quote(field)}`, comment: column.comment });
  }

  function join(other: OldTable, { own, theirs }: { own: Column; theirs: Column }): void {
    const alias = `j${aliases.size}`;
    aliases.set(other, alias);

    // PostgreSQL does not compare a number with text.
    const needsCast = old.dialect === 'postgres' && own.kind !== theirs.kind;
    const sides = [use(theirs, other), use(own, main)].map((sql) => (needsCast ? `CAST(${sql} AS text)` : sql));
    joins.push({ sql: `JOIN ${quote(other.name)} ${alias} ON ${sides.join(' = ')}` });
  }

  function sampleValues(column: Column, limit: number, table = main) {
    return firstColumnOf(old, `SELECT DISTINCT ${quote(column.name)} FROM ${quote(table.name)} LIMIT ${limit}`);
  }

  function ask(question: string): void {
    draft.questions.push(`${section}: ${question}`);
  }

  function addCondition(finding: Finding, clear: string): void {
    const { name, comment } = finding.column;
    const state = stateIn(section, finding);
    const conditions = conditionsByState.get(state) ?? [];
    conditions.push({ clear, comment: comment ? `${name}: ${comment}` : '' });
    conditionsByState.set(state, conditions);
  }

  async function addStates(table: OldTable): Promise<void> {
    const context = {
      dialect: old.dialect,
      table,
      ref: (column: Column) => use(column, table),
      valuesOf: (column: Column) => sampleValues(column, VALUES_SAMPLED_FOR_STATE, table),
    };

    for (const finding of await findStates(context, { isTenant: section === 'tenants' })) {
      if ('clear' in finding) {
        addCondition(finding, finding.clear);
      } else if (isWorthAsking(section, finding.column)) {
        // The SELECT does not run until FILL_IN is replaced.
        ask(`${finding.question} Put them in place of FILL_IN, or delete that condition.`);
        addCondition(finding, `${use(finding.column, table)} IN (FILL_IN)`);
      }
    }
  }

  function noteUnusedColumns(): void {
    const unused = main.columns.filter(
      (column) => !usedColumns.has(column) && !column.isKey && !BOOKKEEPING.test(column.name),
    );
    if (unused.length === 0) return;

    const leftOut = `Columns of ${main.name} that are left out: ${unused.map(({ name }) => name).join(', ')}`;
    comments.push(leftOut);
    draft.leftOut.push(leftOut);
  }

  function finish(): void {
    noteUnusedColumns();

    const states = [...conditionsByState].map(([state, conditions]) => stateLine(quote(state), conditions));
    const lines = [
      { sql: 'SELECT' },
      ...asSelectList([...fields, ...states]),
      { sql: `FROM ${quote(main.name)} ${MAIN_ALIAS}` },
      ...joins,
    ];
    draft.sections[section] = { comments, lines };
  }

  return {
    add,
    join,
    addStates,
    isUsed: (column) => usedColumns.has(column),
    sampleValues,
    ask,
    remark: (comment) => comments.push(comment),
    finish,
  };
}
