// An imported hash may have a lower bcrypt cost than the settings ask for, until its user signs in.
import bcrypt from 'bcrypt';
import { expect } from 'chai';
import { ok, refused } from '../support/api.js';
import { withSql } from '../support/dump.js';
import { PASSWORD } from '../support/home.js';
import { useServer } from '../support/server.js';

describe('a hash of a lower cost', () => {
  const server = useServer({ settings: { captcha: { grant: 'off' }, passwords: { bcryptCost: 7 } } });
  const sql = (statement) => withSql(server.stores, (knex) => knex.raw(statement));
  const costOf = async ({ id }) => bcrypt.getRounds((await server.stores.directory.users.findById(id)).passwordHash);

  async function userWithCost(cost) {
    const user = await server.addUser();
    await server.stores.directory.users.update(user.id, { passwordHash: await bcrypt.hash(PASSWORD, cost) });
    return user;
  }

  /** How many rounds of bcrypt the server runs to refuse a wrong password. Its time follows from that. */
  async function roundsToRefuse(username) {
    const { compare } = bcrypt;
    let rounds = 0;
    bcrypt.compare = (password, hash) => {
      rounds += 2 ** bcrypt.getRounds(hash);
      return compare(password, hash);
    };
    try {
      refused(await server.password(username, { password: 'wrong' }), 400, 'bad_credentials');
    } finally {
      bcrypt.compare = compare;
    }
    return rounds;
  }

  for (const cost of [4, 6, 7]) {
    it(`takes as much work to refuse at cost ${cost} as an unknown name does`, async () => {
      const { username } = await userWithCost(cost);
      expect(await roundsToRefuse(`nobody-${cost}`)).to.equal(2 ** 7);
      expect(await roundsToRefuse(username)).to.equal(2 ** 7);
    });
  }

  it('lets its user in when the stronger hash cannot be stored, and is replaced at the next sign-in', async () => {
    const user = await userWithCost(4);
    await sql("CREATE TRIGGER fault BEFORE UPDATE OF password_hash ON users BEGIN SELECT RAISE(ABORT, 'disk'); END");
    const answer = await server.password(user.username);
    await sql('DROP TRIGGER fault');
    ok(answer);
    expect(await costOf(user)).to.equal(4);

    ok(await server.password(user.username));
    expect(await costOf(user)).to.equal(7);
  });
});
