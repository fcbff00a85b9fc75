import { expect } from 'chai';
import { BULK_SIZE } from '../../src/accounts/bulk.ts';
import { cliJson } from '../support/cli.js';
import { makeHome } from '../support/home.js';

const BYSTANDER = { username: 'bystander', mobile: '+8613900000001' };
const FIRST_HOLDER = { username: 'first', mobile: '+8613900000002' };
const SECOND_HOLDER = { username: 'second', mobile: '+8613900000002' };

/** Imports the users from a JSON file that has no line breaks, and gives the names of those who then have a mobile. */
async function usersLeftWithMobile(users) {
  const home = makeHome({ files: { 'users.json': JSON.stringify(users) } });
  await cliJson(home, ['users', 'import', `${home}/users.json`, '--drop-invalid', 'mobile']);

  const exported = await cliJson(home, ['users', 'export']);
  return exported.filter(({ mobile }) => mobile).map(({ username }) => username);
}

describe('a mobile that two users share, in a JSON file of one line', () => {
  it('is taken from both of them, and from nobody else', async () => {
    expect(await usersLeftWithMobile([BYSTANDER, FIRST_HOLDER, SECOND_HOLDER])).to.eql(['bystander']);
  });

  it('is also taken from a user of an earlier batch', async () => {
    const others = Array.from({ length: BULK_SIZE - 1 }, (_, index) => ({ username: `user${index}`, mobile: null }));
    expect(await usersLeftWithMobile([FIRST_HOLDER, ...others, BYSTANDER, SECOND_HOLDER])).to.eql(['bystander']);
  });
});
