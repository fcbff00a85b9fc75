import { expect } from 'chai';
import { ok, refused, tally } from '../support/api.js';
import { describeOn, EVERY_BACKEND } from '../support/backends.js';
import { passTime } from '../support/clock.js';
import { from, usePair } from '../support/pair.js';
import { eventually, times } from '../support/processes.js';
import { useServer, withServer } from '../support/server.js';

const WRONG = { password: 'wrong' };

describeOn(EVERY_BACKEND, 'lockout on two nodes', (backend) => {
  const lockout = { failures: 5, failuresPerAddress: 8 };
  const pair = usePair({
    backend,
    settings: { trustProxy: 1, captcha: { grant: 'off' }, lockout, passwords: { concurrency: 8 } },
  });
  const attempt = (index, username, form, headers = from()) => pair[index % 2].password(username, form, { headers });

  it("gives a burst of 30 guesses five tries, whether or not the name is a user's", async () => {
    for (const username of [(await pair[0].addUser()).username, 'nobody']) {
      const spelled = (index) => (index % 3 ? username : ` ${username.toUpperCase()}`);
      expect(tally(await times(30, (index) => attempt(index, spelled(index), WRONG)))).to.eql({
        bad_credentials: 5,
        lockout_account: 25,
      });
      const answer = await attempt(0, username);
      refused(answer, 429, 'lockout_account');
      expect(Number(answer.headers.get('retry-after'))).to.be.within(800, 900);
    }
  });

  it('lets 30 right passwords at once through', async () => {
    const { username } = await pair[0].addUser();
    const address = from();
    expect(tally(await times(30, (index) => attempt(index, username, {}, address)))).to.eql({ ok: 30 });
  });

  it('counts the failures of an IPv6 /64 together, across accounts', async () => {
    const answers = await times(20, (index) =>
      attempt(index, `name${index}`, WRONG, from(`2001:db8:0:1::${index + 1}`)),
    );
    expect(tally(answers)).to.eql({ bad_credentials: 8, lockout_address: 12 });
    refused(await attempt(0, 'name', WRONG, from('2001:db8:0:2::1')), 400, 'bad_credentials');
    refused(await attempt(0, 'name', WRONG, from('192.0.2.9, 2001:db8:0:1::99')), 429, 'lockout_address');
  });

  it('lets the owner in from a familiar address while a stranger is locked out', async () => {
    const user = await pair[0].addUser();
    const home = from();
    ok(await attempt(0, user.username, {}, home));
    await times(6, (index) => attempt(index, user.username, WRONG));
    ok(await attempt(1, user.username, {}, home));
    refused(await attempt(0, user.username), 429, 'lockout_account');
  });

  it('lets the owner in by SMS while a stranger is locked out', async () => {
    const user = await pair[0].addUser();
    await times(6, (index) => attempt(index, user.username, WRONG));
    ok(await pair[0].smsGrant(await pair[0].smsCode(user.mobile)));
    refused(await attempt(0, user.username), 429, 'lockout_account');
  });
});

describe('lockout', () => {
  const settings = { captcha: { grant: 'off' }, lockout: { failures: 2, failuresPerAddress: 3, window: 60 } };
  const server = useServer({ settings: { ...settings, trustProxy: 1 } });

  async function statusesOf({ username }, forms) {
    const statuses = [];
    for (const form of forms) statuses.push((await server.password(username, form, { headers: from() })).status);
    return statuses;
  }

  it("counts an account's failures anew after a success", async () => {
    const user = await server.addUser();
    expect(await statusesOf(user, [WRONG, {}, WRONG, WRONG, {}])).to.eql([400, 200, 400, 400, 429]);
  });

  it('ends with its window', async () => {
    const user = await server.addUser();
    expect(await statusesOf(user, [WRONG, WRONG, {}])).to.eql([400, 400, 429]);
    await passTime(61);
    ok(await server.password(user.username, {}, { headers: from() }));
  });

  it('ignores X-Forwarded-For without trustProxy', () =>
    withServer({ settings }, async (direct) => {
      const answers = await times(5, (index) => direct.password(`name${index}`, WRONG, { headers: from() }));
      expect(tally(answers)).to.eql({ bad_credentials: 3, lockout_address: 2 });
    }));
});

describe('wrong passwords that are checked at the same time', () => {
  const events = [];
  const passwords = { concurrency: 3, bcryptCost: 9 };
  const server = useServer({
    settings: { captcha: { grant: 'off' }, lockout: { failures: 3 }, passwords },
    hooks: { onEvent: (event) => events.push(event) },
  });
  const eventsOfType = (wanted) => events.filter(({ type }) => type === wanted);

  it('leave one event of the lockout that they cause together', async () => {
    const { username } = await server.addUser();
    await times(3, () => server.password(username, WRONG));
    await eventually(() => expect(eventsOfType('signin.failed')).to.have.length(3));
    expect(eventsOfType('signin.locked_out')).to.have.length(1);
  });
});
