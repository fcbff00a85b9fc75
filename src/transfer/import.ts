import { randomBytes } from 'node:crypto';
import { BULK_SIZE, type InBulk } from '../accounts/bulk.ts';
import type { WriteLedger } from '../accounts/commit.ts';
import type { Passwords } from '../accounts/passwords.ts';
import type { AuditRecord, Origin } from '../audit/event.ts';
import type { Settings } from '../config/settings.ts';
import { isRefusal, SetupError } from '../errors.ts';
import type { Vault } from '../state/vault.ts';
import type { Id } from '../values/id.ts';
import { usernameKey } from '../values/username.ts';
import { type CellReader, readCells } from './cell-reader.ts';
import { watchForRounding } from './check/rounded-ids.ts';
import { createUserReader, type ReadOptions } from './check/users.ts';
import type { Columns, Table } from './map/columns.ts';
import type { Problem, Row } from './read/row.ts';
import { createNotes, type Note } from './report/notes.ts';
import { type Counts, markOf, noCounts, type Revocations, type Run } from './run.ts';
import { openTables } from './tables.ts';
import { openTenants } from './tenants.ts';
import { closeLedger } from './write/ledger.ts';
import { withdrawUnseen } from './write/withdrawals.ts';

/** A file, or a database under a plan. */
export interface Source {
  /** The same at each import from it. */
  name: string;
  isWhole: boolean;
  columns: Columns;
  tables: [Table, () => AsyncIterable<Row> | Row[]][];
  /** From 0 to 1, given how many rows have been read. */
  progress(rows: number): number;
  /** What else belongs to the same transaction. It comes after the tenants are known. */
  finish?(run: Run, tenantIdOf: (key: string) => Id): Promise<void>;
}

export interface ImportOptions extends ReadOptions {
  /** For rows that name none. */
  tenantId: Id;
  dryRun?: boolean;
  update?: boolean;
  trustIds?: boolean;
  restoreRemoved?: boolean;
  /** That of the user `verify`. */
  password?: string;
  onProblem(problem: Problem, table: Table): void;
  onProgress(rows: number, fraction: number): void;
}

export interface ImportReport extends Counts {
  problems: number;
  notes: Note[];
  ignoredColumns: string[];
  /** Those that links name and the settings lack. */
  unknownProviders: string[];
  committed: boolean;
}

export interface ImportParts {
  settings: Settings;
  passwords: Passwords;
  vault: Vault;
  inBulk: InBulk;
  /** Called with the ids of new users, before they are committed. */
  endSignInsOf?(ids: Id[]): Promise<unknown>;
  /** Who imports, for the audit event. */
  origin: Origin;
  writeLedger: WriteLedger;
  /** Called once the import and these events are committed. It ends the tokens that the import's jobs name. */
  afterCommit(events: AuditRecord[]): Promise<void>;
}

async function assertVerified(
  passwords: Passwords,
  hashes: (string | null)[],
  { verify, password = '' }: ImportOptions,
) {
  if (hashes.length === 0)
    throw new SetupError(`--verify: there is no user "${verify}" to import. Nothing was imported.`);
  for (const hash of hashes) if (await passwords.inTurn((matches) => matches(password, hash))) return;
  throw new SetupError(
    `--verify: the password does not fit the hash of "${verify}". If it is the right one, the hashes are not of the format that was taken for them: see the passwordEncoders hook. Nothing was imported.`,
  );
}

/**
 * All or nothing, in flat memory: good rows go into one transaction a batch at a time, bad ones are reported as they
 * come, and the transaction is committed only if there were none. A dry run does all the same and rolls back.
 */
export async function runImport(parts: ImportParts, source: Source, options: ImportOptions): Promise<ImportReport> {
  const { settings, passwords, vault } = parts;
  const [counts, notes, rounding] = [noCounts(), createNotes(), watchForRounding()];
  const revocations: Revocations = { signedOut: new Set(), demoted: new Set(), tenants: new Set(), roles: [] };
  const providerIds = new Set<string>();
  const [unreported, toVerify]: [Problem[], (string | null)[]] = [[], []];
  let [rows, problems, hasAuthorities] = [0, 0, false];
  let events: AuditRecord[] = [];
  const willCommit = () => !options.dryRun && problems + unreported.length === 0;

  function report(table: Table) {
    problems += unreported.length;
    for (const problem of unreported.splice(0).sort((a, b) => a.line - b.line)) options.onProblem(problem, table);
    options.onProgress(rows, source.progress(rows));
  }

  await parts.inBulk(async (bulk) => {
    const run: Run = {
      bulk,
      counts,
      revocations,
      stamp: randomBytes(9).toString('base64url'),
      source: markOf(source.name, options.tenantId),
      isWhole: source.isWhole,
      tenantId: options.tenantId,
      restores: Boolean(options.restoreRemoved),
      updates: Boolean(options.update),
      dropsInvalid: options.dropInvalid ?? [],
      fail: (problem) => unreported.push(problem),
      note: notes.add,
      onAdded: (ids) => willCommit() && parts.endSignInsOf?.(ids),
      secure(hash) {
        if (!hash.startsWith('{noop}')) return hash;
        return willCommit() ? passwords.hash(hash.slice('{noop}'.length)) : '';
      },
      seal: vault.seal,
      fingerprint: (secret) => vault.fingerprint('imported', secret).slice(0, 16),
    };
    const tenants = await openTenants(run);
    const readRow = createUserReader({ settings, passwords, tenantIdOf: tenants.idOf, note: notes.add }, options);

    function readUser(cells: CellReader) {
      const row = readRow(cells);
      if (row.kind === 'deleted') return row;
      for (const { providerId } of row.identities) providerIds.add(providerId);
      for (const [column, id] of [
        ['id', row.id],
        ['dept_id', row.deptId],
        ['tenant_id', row.tenantId],
      ] as const)
        rounding.see(row.line, column, id);
      if (options.verify && usernameKey(row.username) === usernameKey(options.verify)) toVerify.push(row.passwordHash);
      return row;
    }

    const tables = openTables(run, tenants, readUser);
    for (const [table, rowsOf] of source.tables) {
      const { read, flush, finish } = tables[table];
      for await (const row of rowsOf()) {
        try {
          if ('problem' in row) run.fail(row);
          else {
            const cells = readCells(source.columns, row, table);
            const reading = read(cells);
            if (reading) await reading;
            if (table === 'links' && !cells.isDeleted()) providerIds.add(cells.needed('provider_id'));
          }
        } catch (error) {
          if (!isRefusal(error)) throw error;
          run.fail({ line: row.line, problem: error.message });
        }
        if (++rows % BULK_SIZE > 0) continue;
        await flush?.();
        report(table);
      }
      await flush?.();
      await finish?.();
      if (table === 'users' && !source.isWhole && !options.trustIds) unreported.push(...rounding.problems());
      report(table);
    }

    const [unused] = source.columns.unusedMaps();
    if (unused && rows > 0) throw new SetupError(`--map: the file has no column "${unused}"`);
    if (problems > 0) return false;
    if (options.verify) await assertVerified(passwords, toVerify, options);
    hasAuthorities = await bulk.hasAuthorities(run.source);
    await source.finish?.(run, tenants.idOf);
    if (source.isWhole && source.tables.some(([table]) => table === 'users')) await withdrawUnseen(run);
    if (!willCommit()) return false;
    events = await closeLedger(run, parts.origin, parts.writeLedger);
    return true;
  });

  if (willCommit()) await parts.afterCommit(events);
  if (counts.users > 0 && !hasAuthorities)
    notes.add('No user has a role or an authority. If they should, their table of roles is missing from this import');
  const unknownProviders = [...providerIds].filter((id) => !Object.hasOwn(settings.providers, id));
  return {
    ...counts,
    problems,
    notes: notes.all(),
    unknownProviders,
    ignoredColumns: source.columns.ignored(),
    committed: willCommit(),
  };
}
