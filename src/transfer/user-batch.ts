import type { ImportRecord, UserKeys } from '../accounts/bulk.ts';
import type { Department } from '../accounts/directory.ts';
import { changesHands } from '../accounts/ldap-entry.ts';
import { emailKey } from '../values/email.ts';
import type { Id } from '../values/id.ts';
import { usernameKey } from '../values/username.ts';
import { reportOverloads } from './authority-limits.ts';
import type { DeletedLine, UserLine } from './check/users.ts';
import { importFactor } from './factors.ts';
import { findRecords, markOf, type Run, toRecord } from './run.ts';
import { type Claim, importLinks } from './write/links.ts';
import { retireUser, snapshotIn, snapshotOf, updateUser } from './write/user-updates.ts';

/** The first release's, which say no more than that a row was imported. */
const importedMark = ({ tenantId, id = '', username }: UserLine) => markOf('user', tenantId, id, usernameKey(username));
export const deletedMark = (tenantId: Id, nameOrId: string) => markOf('deleted', tenantId, usernameKey(nameOrId));
export const userMark = (run: Run, key: string) => markOf('user record', run.source, key);

/** The marks under which a row is looked up and recorded. Each is a hash, and so is made once. */
type Marks = Map<UserLine, { record: string; imported: string }>;

const verifiedEmailOf = ({ email, emailVerified }: UserLine) => (emailVerified && emailKey(email ?? '')) || null;

/** Looks users up by any of their keys, those of this batch included. */
function indexOf(tenantId: Id, users: UserKeys[]) {
  const by = () => new Map<string | null | undefined, UserKeys>();
  const index = { id: by(), username: by(), mobile: by(), email: by(), external_id: by() };
  function add(user: UserKeys) {
    if (user.id) index.id.set(user.id, user);
    if (user.tenantId !== tenantId) return;
    index.username.set(user.usernameKey, user);
    if (user.mobile) index.mobile.set(user.mobile, user);
    if (user.verifiedEmail) index.email.set(user.verifiedEmail, user);
    if (user.externalId) index.external_id.set(user.externalId, user);
  }
  users.forEach(add);
  return { ...index, add };
}

/** Why a row cannot be brought together with the user whom it names, if anything speaks against it. */
function whyNotTheSameUser(run: Run, row: UserLine, user: UserKeys): string | undefined {
  if (user.tenantId !== row.tenantId) {
    return `was imported into tenant ${user.tenantId}, and a user cannot move to another`;
  }
  // The row is about another person, whose number and links would become ways into this account.
  const changesUser = run.updates || run.isWhole;
  if (changesUser && changesHands(user, row.ldapEntryId)) {
    return `has another ldap_entry_id than user ${user.id} has here: change that with "menshen users edit", or remove the row`;
  }
  return undefined;
}

async function ensureDepartments({ bulk, counts }: Run, tenantId: Id, rows: UserLine[]): Promise<void> {
  const departments = new Map<Id, Department>();
  for (const { deptPath } of rows) {
    deptPath.forEach(({ id, name = `Department ${id}` }, depth) => {
      if (!departments.has(id)) departments.set(id, { tenantId, id, name, parentId: deptPath[depth - 1]?.id ?? null });
    });
  }
  counts.departments += await bulk.ensureDepartments(tenantId, [...departments.values()]);
}

/** Tables of links often still have rows for these. */
export async function noteDeleted(run: Run, rows: DeletedLine[]): Promise<void> {
  run.counts.deleted += rows.length;
  await run.bulk.leaveMarks(rows.flatMap(({ tenantId, names }) => names.map((name) => deletedMark(tenantId, name))));
  // A whole source finds its own at the end. A live row of this run may have the same name, where there are no ids.
  if (run.isWhole) return;
  const records = await findRecords(
    run,
    rows.map(({ key }) => userMark(run, key)),
  );
  for (const record of records.values()) if (record.run !== run.stamp) await retireUser(run, record);
}

/** `write` imports one batch of one tenant's users. */
export function createUserImport(run: Run) {
  const { bulk, counts, stamp, fail } = run;
  const sharedMobiles = new Set<string>();
  /** New rows that clash with a user who may turn out to be gone from the source. */
  const postponed: [UserLine, UserKeys[]][] = [];
  let mayPostpone = run.updates && run.isWhole;
  const lineOf = (user: UserKeys) => (user.stamp.startsWith(stamp) ? user.stamp.slice(stamp.length) : undefined);

  /** Nothing tells whose it is, and its holder could sign in as whoever kept it, so no imported user does. */
  async function dropSharedMobile(row: UserLine, other: UserKeys | undefined, fresh: UserLine[]) {
    const slot = `${row.tenantId} ${row.mobile}`;
    const note = (username: string) => run.note("A mobile is another user's too, and is left out", username);
    if (!other && !sharedMobiles.has(slot)) return;
    row.mobile = null;
    note(row.username);
    if (!other || !lineOf(other) || sharedMobiles.has(slot)) return;
    sharedMobiles.add(slot);
    note(other.usernameKey);
    const unwritten = fresh.find(({ line }) => String(line) === lineOf(other));
    if (unwritten) unwritten.mobile = null;
    else await bulk.directory.users.update(other.id, { mobile: null });
  }

  /** Once the whole table is read: if the user is gone from it, they make way for whoever has their name or number there now. */
  async function makeWay(other: UserKeys): Promise<void> {
    const records = await bulk.findRecords('userId', [other.id]);
    const isGone = records.some(
      ({ source, run: seenIn, snapshot }) =>
        source === run.source && seenIn !== stamp && 'enabled' in JSON.parse(snapshot ?? '{}'),
    );
    if (!isGone) return;
    const username = `${other.usernameKey.slice(0, 60)} (deleted ${other.id})`;
    run.note(
      'A user is deleted there, and has been renamed here, since another now has their name or number',
      username,
    );
    await bulk.directory.users.update(other.id, { username, mobile: null, emailVerified: false });
  }

  async function sort(tenantId: Id, rows: UserLine[], marks: Marks, records: Map<string, ImportRecord>) {
    const recorded = [...records.values()].flatMap(({ userId }) => userId ?? []);
    const index = indexOf(
      tenantId,
      await bulk.findUsers(tenantId, {
        ids: [...rows.flatMap(({ id }) => id ?? []), ...recorded],
        usernameKeys: rows.map(({ username }) => usernameKey(username)),
        mobiles: rows.flatMap(({ mobile }) => mobile ?? []),
        verifiedEmails: rows.flatMap((row) => verifiedEmailOf(row) ?? []),
        externalIds: rows.flatMap(({ externalId }) => externalId ?? []),
      }),
    );
    const imported = await bulk.findMarks([...marks.values()].map((mark) => mark.imported));
    const [fresh, existing]: [UserLine[], [UserLine, Id | undefined][]] = [[], []];

    for (const [row, mark] of marks) {
      const { line, id = '', externalId } = row;
      const [key, record] = [usernameKey(row.username), records.get(mark.record)];
      const [byId, byName] = [index.id.get(id), index.username.get(key)];
      const known = index.id.get(record?.userId);
      const wasImported = imported.has(mark.imported);
      // In a file, an id under another name may be another system's. A name alone is never enough either.
      const isSameRow = record && (run.isWhole || run.updates || wasImported);
      const isRepeat = [byId, byName, known].some((user) => user && lineOf(user)) || record?.run === stamp;
      const self =
        (isSameRow && known) || (byName?.id === id || (wasImported && !record) ? (byId ?? byName) : undefined);

      if (!isRepeat && self) {
        const problem = whyNotTheSameUser(run, row, self);
        if (problem) fail({ line, problem });
        else existing.push([row, self.id]);
        continue;
      }
      if (!isRepeat && (isSameRow || (wasImported && !externalId)) && !run.restores) {
        existing.push([row, undefined]);
        continue;
      }
      const inTheWay = [byName, index.mobile.get(row.mobile)].filter(
        (user): user is UserKeys => user !== undefined && !lineOf(user),
      );
      if (mayPostpone && inTheWay.length > 0) {
        postponed.push([row, inTheWay]);
        continue;
      }
      if (row.mobile && run.dropsInvalid.includes('mobile'))
        await dropSharedMobile(row, index.mobile.get(row.mobile), fresh);
      if (run.dropsInvalid.includes('email') && index.email.has(verifiedEmailOf(row))) {
        run.note('An email is verified for another user too, and is unverified for this one', row.username);
        row.emailVerified = false;
      }
      const clashes = {
        id: byId ?? (isRepeat ? known : undefined),
        username: byName,
        mobile: index.mobile.get(row.mobile),
        email: index.email.get(verifiedEmailOf(row)),
        external_id: index.external_id.get(externalId),
      };
      const [field, other] = Object.entries(clashes).find(([, user]) => user) ?? [];
      if (other) {
        const whom = lineOf(other)
          ? `line ${lineOf(other)}`
          : `the existing user "${other.usernameKey}" (id ${other.id}, tenant ${other.tenantId})`;
        const remedy = field === 'mobile' || field === 'email' ? `. To leave it out, add --drop-invalid ${field}` : '';
        fail({ line, problem: `has the same ${field} as ${whom}${remedy}` });
      } else {
        index.add({
          id,
          tenantId,
          usernameKey: key,
          mobile: row.mobile,
          verifiedEmail: verifiedEmailOf(row),
          externalId,
          ldapEntryId: row.ldapEntryId,
          formerLdapEntryId: null,
          stamp: stamp + line,
        });
        fresh.push(row);
      }
    }
    return { fresh, existing };
  }

  async function insert(rows: UserLine[]): Promise<[UserLine, Id][]> {
    const given = rows.flatMap(({ id }) => id ?? []);
    const newIds = (await bulk.newUserIds(rows.length - given.length, given)).reverse();
    const users = [];
    for (const row of rows) {
      const passwordHash = row.passwordHash && (await run.secure(row.passwordHash));
      const id = row.id ?? (newIds.pop() as Id);
      users.push(
        Object.assign(row, { id, passwordHash, stamp: stamp + row.line, createdAt: row.createdAt ?? Date.now() }),
      );
    }
    await bulk.insertUsers(users);
    await bulk.insertFactors(users.flatMap(({ id, factors }) => factors.map((one) => importFactor(one, id, run.seal))));
    await run.onAdded(users.map(({ id }) => id));
    counts.users += users.length;
    return users.map(({ id }, at) => [rows[at] as UserLine, id]);
  }

  async function write(tenantId: Id, rows: UserLine[]): Promise<void> {
    await bulk.raiseLastUserId(Math.max(...rows.map(({ lastUserId = 0 }) => lastUserId)));
    const marks: Marks = new Map(
      rows.map((row) => [row, { record: userMark(run, row.key), imported: importedMark(row) }]),
    );
    const marksOf = (row: UserLine) => marks.get(row) as { record: string; imported: string };
    const records = await findRecords(
      run,
      rows.map((row) => marksOf(row).record),
    );
    const snapshots = new Map(rows.map((row) => [row, snapshotOf(run, row)]));
    const { fresh, existing } = await sort(tenantId, rows, marks, records);
    await ensureDepartments(run, tenantId, run.updates ? rows : fresh);

    const seen: ImportRecord[] = [];
    counts.existing += existing.length;
    for (const [row, userId] of existing) {
      const mark = marksOf(row).record;
      const snapshot = userId && (await updateUser(run, userId, row, snapshotIn(records.get(mark))));
      seen.push(toRecord(run, mark, userId ?? records.get(mark)?.userId ?? null, snapshot || null));
    }
    const added = await insert(fresh);
    for (const [row, userId] of added)
      seen.push(toRecord(run, marksOf(row).record, userId, snapshots.get(row) ?? null));
    const authorized = added.filter(([row]) => row.authorities.length > 0);
    await reportOverloads(run, tenantId, new Map(authorized.map(([row, userId]) => [userId, row.line])));
    await bulk.saveRecords(seen);
    await bulk.leaveMarks(fresh.map((row) => marksOf(row).imported));

    const claims = [...added, ...(run.updates || run.isWhole ? existing : [])].flatMap(
      ([{ line, identities }, userId]): Claim[] =>
        userId ? identities.map((identity) => ({ line, link: { tenantId, userId, ...identity } })) : [],
    );
    await importLinks(run, claims);
  }

  async function finish(): Promise<void> {
    mayPostpone = false;
    for (const [row, others] of postponed) {
      for (const other of new Set(others)) await makeWay(other);
      await write(row.tenantId, [row]);
    }
  }

  return { write, finish };
}
