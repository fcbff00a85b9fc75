import { expect } from 'chai';
import { BULK_SIZE } from '../../src/accounts/bulk.ts';
import { BLANK_USER } from '../../src/accounts/changes.ts';
import { ok, refused } from '../support/api.js';
import { DATABASES, describeOn } from '../support/backends.js';
import { withSql } from '../support/dump.js';
import { times } from '../support/processes.js';
import { useAdminServer } from './support.js';

const names = (prefix, count) => Array.from({ length: count }, (_, index) => `${prefix}${index}`);

describeOn(DATABASES, 'a role whose holders are all near the limit on authorities', (backend) => {
  const server = useAdminServer({ backend });
  const setRole = (name, permissions, admin) => server.admin(`PUT /roles/${name}?tenant_id=2`, { permissions }, admin);

  // Each holder has about 15,000 authorities with repeats, so six of them are within 100,000 and seven are not.
  before(async () => {
    const large = ['LARGE_1', 'LARGE_2', 'LARGE_3'];
    for (const name of large) ok(await setRole(name, names('shared', 5000)));
    await times(6, () =>
      server.addUser({ tenantId: '2', authorities: [...large, 'OF_SIX', 'OF_SEVEN', 'GROWING', 'SHRINKING'] }),
    );
    await server.addUser({ tenantId: '2', authorities: [...large, 'OF_SEVEN', 'GROWING', 'SHRINKING'] });
  });

  it("gains a permission from its tenant's administrator while they are few", async () => {
    ok(await setRole('OF_SIX', ['new'], server.branch));
  });

  it("gains none from its tenant's administrator once they are many", async () => {
    refused(await setRole('OF_SEVEN', ['new'], server.branch), 400, 'holders_too_large');
    refused(await server.admin('GET /roles/OF_SEVEN?tenant_id=2'), 404, 'role_unknown');
  });

  it('gains one from an administrator of tenant 1', async () => {
    ok(await setRole('GROWING', ['one', 'two'], server.root));
  });

  it("can lose one by its tenant's administrator", async () => {
    ok(await setRole('SHRINKING', ['one', 'two'], server.root));
    ok(await setRole('SHRINKING', ['one'], server.branch));
  });
});

describe('a role whose holders have more than a million authorities between them @slow', () => {
  const server = useAdminServer();

  // With 1,000 each, none of them is near a limit.
  before(async () => {
    const model = await server.addUser({ tenantId: '3', authorities: names('own', 999) });
    for (let count = 0; count < 1001; count++) {
      await server.addUser({ tenantId: '2', password: undefined, authorities: ['WIDE'] });
    }
    await withSql(server.stores, (db) =>
      db.raw(
        `INSERT INTO authorities (user_id, authority)
         SELECT holder.user_id, model.authority FROM authorities holder, authorities model
         WHERE holder.authority = 'WIDE' AND model.user_id = ?`,
        [model.id],
      ),
    );
  });

  it("gains no permission from its tenant's administrator", async () => {
    refused(await server.admin('PUT /roles/WIDE', { permissions: ['new'] }, server.branch), 400, 'holders_too_large');
  });
});

describeOn(DATABASES, 'a role with more holders than are read in one query', (backend) => {
  const server = useAdminServer({ backend });

  it('gains no permission that would put the very last of them past the limit', async () => {
    const ids = Array.from({ length: 2100 }, (_, index) => String(index + 100));
    const blank = {
      ...BLANK_USER,
      tenantId: '1',
      stamp: 'stamp',
      createdAt: 0,
      authorities: ['COMMON', ...names('few', 24)],
    };
    await server.stores.database.inBulk(async (bulk) => {
      for (let from = 0; from < ids.length; from += BULK_SIZE)
        await bulk.insertUsers(
          ids.slice(from, from + BULK_SIZE).map((id) => ({ ...blank, id, username: `holder${id}` })),
        );
      return true;
    });
    ok(await server.admin('PUT /roles/LARGE', { permissions: names('large', 5000) }));
    const last = await server.addUser({ id: '99999', authorities: ['COMMON', 'LARGE', ...names('own', 4990)] });

    const answer = await server.admin('PUT /roles/COMMON', { permissions: names('common', 20) });
    expect(refused(answer, 400, 'too_many_authorities').error_description).to.include(`user ${last.id}`);
  });
});

describe('when a role loses two permissions, its holder', () => {
  const server = useAdminServer();
  const setRole = async (name, permissions) => ok(await server.admin(`PUT /roles/${name}`, { permissions }));
  before(async () => {
    await setRole('READER', ['read']);
    await setRole('ALSO_READER', ['read']);
  });

  /** How the token of a holder who also has `others` fares. */
  async function statusAfterLoss(others) {
    await setRole('SHRINKING', ['read', 'write', 'stays']);
    const { access_token } = await server.signedIn({ authorities: ['SHRINKING', ...others] });
    await setRole('SHRINKING', ['stays']);
    return (await server.me(access_token)).status;
  }

  it('keeps their token if they still have both in other ways', async () => {
    expect(await statusAfterLoss(['READER', 'write'])).to.equal(200);
  });

  it('loses their token if they still have only one, however often', async () => {
    expect(await statusAfterLoss(['READER', 'ALSO_READER', 'read'])).to.equal(401);
  });
});
