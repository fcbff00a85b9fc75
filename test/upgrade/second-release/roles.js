import { expect } from 'chai';
import { ok, refused } from '../../support/api.js';
import { expectSameFields } from '../same-fields.js';

/** Roles, which give their permissions to the users who hold them. */
export function roles({ site, beforeUpgrade }) {
  const addRole = async (json) => ok(await site.admin('/api/roles', { json }), 201);
  const readRole = async (name) => ok(await site.admin(`/api/roles/${name}`));

  describe('a role', () => {
    const operator = beforeUpgrade(async () => {
      await addRole({ name: 'ROLE_OPS', title: '运维', permissions: ['servers:read', 'servers:restart'] });
      await site.addUser('operator', { authorities: ['ROLE_OPS'] });
      return { role: await readRole('ROLE_OPS') };
    });
    it('is shown as it was', async () => expectSameFields(operator.role, await readRole('ROLE_OPS')));

    it('gives its permissions to a new token', async () => {
      const { authorities } = ok(await site.password('operator'));
      expect(authorities).to.eql(['ROLE_OPS', 'servers:read', 'servers:restart']);
    });

    const seller = beforeUpgrade(async () => {
      await site.command('roles set ROLE_SHOP --permissions sell,refund');
      return site.signedIn('seller', { authorities: ['ROLE_SHOP'] });
    });
    it('ends an old token when it loses a permission', async () => {
      ok(await site.me(seller.access_token));
      ok(await site.admin('/api/roles/ROLE_SHOP', { method: 'PUT', json: { permissions: ['sell'] } }));
      refused(await site.me(seller.access_token), 401, 'token_invalid');
    });
  });
}
