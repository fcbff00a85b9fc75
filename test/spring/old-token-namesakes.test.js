import { randomUUID } from 'node:crypto';
import { expect } from 'chai';
import { SignJWT } from 'jose';
import { useAdminServer } from '../admin/support.js';
import { ok, refused } from '../support/api.js';
import { DATABASES, describeOn } from '../support/backends.js';
import { appClient } from '../support/home.js';

const KEY = 'shop';

const oldToken = (claims) =>
  new SignJWT({ client_id: 'app', scope: ['all'], jti: randomUUID(), ati: 'a', exp: 4e9, ...claims })
    .setProtectedHeader({ alg: 'HS256' })
    .sign(Buffer.from(KEY));

describeOn(DATABASES, 'an old refresh token that names no tenant', (backend) => {
  const server = useAdminServer({
    backend,
    settings: { spring: { oldRefreshTokens: { until: '2999-01-01', verifierKey: KEY } } },
    clients: [appClient('head-office', { tenant_id: 1 })],
  });
  const asBranch = (line, json) => server.admin(line, json, server.branch);
  const trade = async (claims) => server.refresh(await oldToken(claims));

  /** A user of tenant 1, and one of tenant 2 with the same name. */
  async function addNamesakes() {
    const ours = await server.addUser();
    const theirs = await server.addUser({ tenantId: '2', username: ours.username });
    return { ours, theirs };
  }

  const WAYS_TO_FREE_A_NAME = {
    removed: async ({ id }) => ok(await asBranch(`DELETE /users/${id}`), 204),
    renamed: async ({ id }) => ok(await asBranch(`PATCH /users/${id}`, { username: `former-${id}` })),
  };
  for (const [way, freeName] of Object.entries(WAYS_TO_FREE_A_NAME)) {
    it(`does not pass to another tenant's namesake once its user is ${way}`, async () => {
      const { theirs } = await addNamesakes();
      await freeName(theirs);
      refused(await trade({ user_name: theirs.username }), 400, 'token_invalid');
    });
  }

  it("is not traded for a user whom a tenant's administrator has made", async () => {
    ok(await asBranch('POST /users', { username: 'never-imported' }), 201);
    refused(await trade({ user_name: 'never-imported' }), 400, 'token_invalid');
  });

  it('is traded for a user whom an administrator of tenant 1 has made', async () => {
    ok(await server.admin('POST /users', { username: 'moved-by-script', tenant_id: 2 }), 201);
    expect(ok(await trade({ user_name: 'moved-by-script' }))).to.include({ tenant_id: 2 });
  });

  it('is traded in spite of namesakes, present or former, if it has a user_id', async () => {
    const { ours, theirs } = await addNamesakes();
    const claims = { user_name: ours.username, user_id: ours.id };
    expect(ok(await trade(claims))).to.include({ tenant_id: 1 });
    await WAYS_TO_FREE_A_NAME.removed(theirs);
    expect(ok(await trade(claims))).to.include({ tenant_id: 1 });
  });

  it('is traded in spite of namesakes if its client has a tenant', async () => {
    const { ours } = await addNamesakes();
    const token = await oldToken({ user_name: ours.username, client_id: 'head-office' });
    expect(ok(await server.refresh(token, { client: 'head-office' }))).to.include({ tenant_id: 1 });
  });

  it('is traded for an imported user who has replaced one of the same name and tenant', async () => {
    const example = await server.addUser();
    await server.stores.accounts.remove(example, {});
    const imported = await server.addUser({ username: example.username });
    // As an import leaves it.
    await server.stores.directory.users.update(imported.id, { signedOutAt: null });
    ok(await trade({ user_name: imported.username }));
  });
});
