// The tables whose rows each give one user one thing: a role, or an identity at a provider.
import type { Assignment, UserKeys } from '../accounts/bulk.ts';
import { parseOpenId } from '../accounts/fields.ts';
import type { Identity } from '../accounts/user.ts';
import { PROVIDER_ID } from '../config/provider.ts';
import { type Id, isId } from '../values/id.ts';
import { usernameKey } from '../values/username.ts';
import { reportOverloads } from './authority-limits.ts';
import { type CellReader, isInForce } from './cell-reader.ts';
import { asList, asText, badCell } from './check/cells.ts';
import { userKey } from './check/users.ts';
import type { RoleImport } from './roles.ts';
import { findRecords, markOf, type Run, toRecord } from './run.ts';
import { deletedMark, userMark } from './user-batch.ts';
import { type Claim, importLinks } from './write/links.ts';

interface OfUser {
  line: number;
  tenantId: Id;
  /** A username or an id. Spring Social's `userId` may be either. */
  user: string;
  by: 'id' | 'name' | 'either';
}

export type LinkLine = OfUser & { identity: Identity };
export type RoleLine = OfUser & { roles: string[]; roleBy: 'id' | 'name' };

function userIn(cells: CellReader, tenantId: Id, idMeans: 'id' | 'either'): OfUser {
  const hasId = cells.fields.has('id');
  return { line: cells.line, tenantId, user: cells.needed(hasId ? 'id' : 'username'), by: hasId ? idMeans : 'name' };
}

const isGone = (cells: CellReader) => cells.isDeleted() || !isInForce(cells);

export function readLink(run: Run, cells: CellReader, tenantId: Id): LinkLine | undefined {
  if (isGone(cells)) return void run.counts.deleted++;
  const unionId = cells.cell('unionid', (value, column) => `wechat:${parseOpenId(asText(value, column))}`);
  const identity = {
    providerId: cells.needed('provider_id'),
    openId: parseOpenId(cells.needed('provider_user_id')),
    unionId,
  };
  if (!PROVIDER_ID.test(identity.providerId)) throw badCell('providerId must be 1 to 64 letters, digits, - or _');
  return { ...userIn(cells, tenantId, 'either'), identity };
}

export function readUserRole(run: Run, cells: CellReader, tenantId: Id): RoleLine | undefined {
  if (isGone(cells)) return void run.counts.deleted++;
  const field = cells.firstOf('authorities', 'role', 'role_name', 'role_id');
  if (field === 'role_id' && !run.isWhole)
    throw badCell(
      "role_id means nothing without the table of roles: export each role's name as authority, or use menshen import",
    );
  return {
    ...userIn(cells, tenantId, 'id'),
    roles: cells.cell(field, asList) ?? [],
    roleBy: field === 'role_id' ? 'id' : 'name',
  };
}

/** Pairs each row with its user. A row that has none is skipped, reported or refused. */
async function withUsers<Row extends OfUser>(
  run: Run,
  tenantId: Id,
  rows: Row[],
  what: string,
): Promise<[Row, UserKeys][]> {
  const { bulk, isWhole } = run;
  const markFor = ({ user }: Row) => userMark(run, userKey(tenantId, user, ''));
  const records = await findRecords(run, rows.map(markFor));
  const names = [...new Set(rows.map(({ user }) => user))];
  const ids = [...names.filter(isId), ...[...records.values()].flatMap(({ userId }) => userId ?? [])];
  const found = await bulk.findUsers(tenantId, { ids, usernameKeys: names.map(usernameKey) });
  // A row that a user long deleted has left behind must not reach someone who was added here under that name or id.
  const own =
    isWhole &&
    (
      await bulk.findRecords(
        'userId',
        found.map(({ id }) => id),
      )
    ).filter(({ source, run: seenIn }) => source === run.source && seenIn === run.stamp);
  const ownIds = own && new Set(own.map(({ userId }) => userId));
  const users = ownIds ? found.filter(({ id }) => ownIds.has(id)) : found;
  const byId = new Map(users.map((user) => [user.id, user]));
  const byName = new Map(users.filter((user) => user.tenantId === tenantId).map((user) => [user.usernameKey, user]));
  const deleted = await bulk.findMarks(names.map((name) => deletedMark(tenantId, name)));

  return rows.flatMap((row): [Row, UserKeys][] => {
    const { line, user, by } = row;
    const withId = byId.get(records.get(markFor(row))?.userId ?? (isWhole ? '' : user));
    const matches = new Set([
      by !== 'id' && byName.get(usernameKey(user)),
      by !== 'name' && (isWhole || withId?.tenantId === tenantId) && withId,
    ]);
    const [match, another] = [...matches].filter((one) => one !== false && one !== undefined);
    const wasDeleted = deleted.has(deletedMark(tenantId, user));
    // A deleted user's name may have passed to another, and nothing tells whose the row is.
    const isUnclear = another || (match && wasDeleted && (by === 'name' || match !== withId || !isWhole));

    if (match && !isUnclear) return [[row, match]];
    if (isWhole)
      run.note(
        `A ${what} is of ${isUnclear ? 'either of two users' : 'a user who is deleted or missing'}, and left out`,
        user,
      );
    else if (isUnclear)
      run.fail({ line, problem: 'userId fits two users, by name or id, or a live one and a deleted one' });
    else if (wasDeleted || records.has(markFor(row))) run.counts.deleted++;
    else run.fail({ line, problem: `userId is no user's name or id in tenant ${tenantId}` });
    return [];
  });
}

export async function importLinkBatch(run: Run, tenantId: Id, rows: LinkLine[]): Promise<void> {
  // The first release's marks.
  const linkMark = ({ user, identity }: LinkLine) =>
    markOf('link', tenantId, user, identity.providerId, identity.openId);
  const marks = run.restores || run.isWhole ? new Set() : await run.bulk.findMarks(rows.map(linkMark));
  const fresh = rows.filter((row) => !marks.has(linkMark(row)));
  run.counts.existing += rows.length - fresh.length;

  const claims = new Map<Id, Claim[]>();
  for (const [{ line, identity }, user] of await withUsers(run, tenantId, fresh, 'link')) {
    const claim = { line, link: { ...identity, tenantId: user.tenantId, userId: user.id } };
    claims.get(user.tenantId)?.push(claim) ?? claims.set(user.tenantId, [claim]);
  }
  for (const ofTenant of claims.values()) {
    const known = await importLinks(run, ofTenant);
    run.counts.existing += known;
  }
  if (!run.isWhole) await run.bulk.leaveMarks(rows.map(linkMark));
}

/** An authority that a row gives to a user. A table with no tenants may name users of any. */
type RoleOfRow = Assignment & { tenantId: Id; line: number };

async function assign(run: Run, assignments: RoleOfRow[]): Promise<void> {
  await run.bulk.assign(assignments);
  for (const tenantId of new Set(assignments.map((one) => one.tenantId))) {
    const ofTenant = assignments.filter((one) => one.tenantId === tenantId);
    await reportOverloads(run, tenantId, new Map(ofTenant.map(({ userId, line }) => [userId, line])));
  }
}

export async function importRoleBatch(run: Run, roles: RoleImport, tenantId: Id, rows: RoleLine[]): Promise<void> {
  const wanted = new Map<string, RoleOfRow>();
  for (const [row, user] of await withUsers(run, tenantId, rows, 'role')) {
    for (const key of row.roles) {
      const authority = await roles.authorityFor(user.tenantId, key, row.roleBy, user.usernameKey);
      if (!authority) continue;
      const assignment = { userId: user.id, tenantId: user.tenantId, authority, line: row.line };
      wanted.set(markOf('authority', run.source, user.id, authority), assignment);
    }
  }
  const records = await findRecords(run, [...wanted.keys()]);
  const fresh = [...wanted].flatMap(([mark, assignment]) => (records.has(mark) && !run.restores ? [] : assignment));
  await assign(run, fresh);
  await run.bulk.saveRecords(
    [...wanted].map(([mark, { userId, authority }]) => toRecord(run, mark, userId, { authority })),
  );
  run.counts.assignments += fresh.length;
  run.counts.existing += wanted.size - fresh.length;
}
