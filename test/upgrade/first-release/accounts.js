import { readFileSync } from 'node:fs';
import { ok } from '../../support/api.js';
import { PASSWORD, writeFiles } from '../../support/home.js';

export const LONG_ID = '1712345678901234567';
export const IMPORTED_PASSWORD = 'Old-password-1';
export const MOBILES = { zhangsan: '+8613800138000', texter: '+8613800138001' };

const fixture = JSON.parse(readFileSync(new URL('../../fixtures/hashes.json', import.meta.url)));
const formats = ['bcrypt-2a', 'noop', 'pbkdf2', 'scrypt', 'argon2', 'sha256', 'md5-salted'];

/** By username. These users do not sign in before the upgrade, which would turn each hash into bcrypt. */
export const HASHES = {
  ...Object.fromEntries(formats.map((name) => [name, fixture[name]])),
  reversed: `{reversed}${[...IMPORTED_PASSWORD].reverse().join('')}`,
};

/** Tenants, departments, users and links, through the commands and the admin API. Gives the ids of the API's users. */
export async function makeAccounts(site) {
  const create = async (path, json) => ok(await site.admin(`/api${path}`, { json }), 201);

  await site.command('tenants add 2 分公司');
  await site.command('depts add 10 Sales --tenant 2');
  await create('/departments', { id: 11, parent_id: 10, tenant_id: 2, name: '华东 🐉' });
  await site.command(
    `users add zhangsan --password-stdin --tenant 2 --dept 11 --id ${LONG_ID} --mobile ${MOBILES.zhangsan} ` +
      '--email zhangsan@example.com --nickname 张三🐉 --authorities ROLE_USER,orders:read',
    { input: PASSWORD },
  );
  await site.command('users link zhangsan weixin o-zhangsan --tenant 2');

  const rows = Object.entries(HASHES).map(([name, hash], index) => `${index + 1},${name},"${hash}",ROLE_OLD`);
  writeFiles(site.home, { 'users.csv': ['id,username,password,roles', ...rows, '99,removed,,'].join('\n') });
  await site.command('users import users.csv');
  ok(await site.admin('/api/users/99', { method: 'DELETE' }), 204);

  const users = {
    ...Object.fromEntries(['browser', 'latecomer', 'leaver', 'forgetful', 'guessed', 'barred'].map((name) => [name])),
    texter: { mobile: MOBILES.texter },
    disabled: { enabled: false },
    locked: { locked: true },
    expired: { account_expired: true },
    stale: { password_expired: true },
    stranded: { tenant_id: 3 },
  };
  await create('/tenants', { id: 3, name: 'Closed' });
  const ids = {};
  for (const [name, fields] of Object.entries(users)) ids[name] = (await site.addUser(name, fields)).id;
  ok(await site.admin('/api/tenants/3', { method: 'PATCH', json: { enabled: false } }));
  return ids;
}
