import { expect } from 'chai';
import { ok, refused, tally } from '../support/api.js';
import { DATABASES, describeOn } from '../support/backends.js';
import { cli, cliJson } from '../support/cli.js';
import { PASSWORD } from '../support/home.js';
import { times } from '../support/processes.js';
import { newMobile, UNTHROTTLED, useServer, withServer } from '../support/server.js';
import { BASE, useSlapd } from '../support/slapd.js';
import { codeFor, exchange } from '../support/visitor.js';

const OPS = `cn=ops,${BASE}`;
const STAFF = `cn=staff,${BASE}`;

describe('signing in with a password from LDAP', () => {
  const slapd = useSlapd();
  const server = useServer(() => ({
    settings: {
      ...UNTHROTTLED,
      lockout: { failures: 4, failuresPerAddress: 10_000 },
      ldap: slapd.settings({
        filter: '(|(uid={username})(mail={username}))',
        attributes: { mobile: 'MOBILE' },
        groups: { 'CN=Ops, DC=example, DC=com': 'ROLE_OPS', [STAFF]: 'ROLE_STAFF', [`cn=gone,${BASE}`]: 'ROLE_ADMIN' },
      }),
    },
  }));
  before(async () => {
    await slapd.add(OPS, { objectClass: 'groupOfNames', cn: 'ops', member: BASE });
    await slapd.add(STAFF, { objectClass: 'posixGroup', cn: 'staff', gidNumber: '1' });
  });
  const stored = (username) => server.stores.directory.users.findByUsername('1', username);
  const wrong = (username) => server.password(username, { password: 'wrong' });

  describe('for the first time', () => {
    const mobile = newMobile();
    let person;
    let tokens;
    before(async () => {
      person = await slapd.addPerson({ uid: '张三', mail: 'zhang@example.com', mobile: mobile.slice(3) });
      await slapd.set({ dn: OPS }, { member: person.dn });
      await slapd.set({ dn: STAFF }, { memberUid: [] });
      tokens = ok(await server.password('张三'));
    });

    it('makes a user from the entry, with no password', async () => {
      expect(await stored('张三')).to.include({
        nickname: person.cn,
        email: 'zhang@example.com',
        emailVerified: false,
        mobile,
        passwordHash: null,
      });
    });

    it('gives their groups as roles', async () => {
      expect((await server.introspect(tokens.access_token)).authorities).to.eql(['ROLE_OPS']);
    });

    it('makes the user whom their address and number then reach', async () => {
      for (const name of ['ZHANG@example.com', mobile])
        expect(ok(await server.password(name)).user_id).to.equal(tokens.user_id);
    });

    it('makes the user whom the pages then reach', async () => {
      expect(ok(await exchange(server, await codeFor(server, person))).user_id).to.equal(tokens.user_id);
    });
  });

  it('makes nobody for a wrong or empty password, which this server takes as a bind', async () => {
    const { username, dn } = await slapd.addPerson();
    await slapd.asRoot((client) => client.bind(dn, ''));
    refused(await wrong(username), 400, 'bad_credentials');
    refused(await server.password(username, { password: '' }), 400, 'parameter_missing');
    refused(await server.password(username, { password: ' ' }), 400, 'bad_credentials');
    for (const password of ['', '\0'])
      expect(await server.stores.ldap.server.checkPassword({ dn }, password)).to.equal('wrong');
    expect(await stored(username)).to.equal(undefined);
  });

  it('takes the characters of filters as text', async () => {
    await slapd.addPerson({ uid: 'target' });
    for (const name of ['targ*', '*', 'target)(uid=*', '\\74arget', '$`', '$&', '{username}', 'EXTERNAL', ' '])
      refused(await server.password(name), 400, 'bad_credentials');
    const odd = await slapd.addPerson({ uid: 'a*(b)\\c$&' });
    expect(ok(await server.password(odd.username)).username).to.equal(odd.username);
  });

  it('refuses a name that two entries have', async () => {
    await times(2, () => slapd.addPerson({ uid: 'twin' }));
    refused(await server.password('twin'), 400, 'bad_credentials');
    expect(server.log()).to.include('finds several entries');
  });

  it('counts every spelling of a name against one lockout, before and after the user is made', async () => {
    for (const isMade of [false, true]) {
      const uid = `jo doe${isMade}`;
      await slapd.addPerson({ uid, mail: `jo${isMade}@example.com` });
      if (isMade) ok(await server.password(uid));
      for (const name of [uid.replace(' ', '  '), uid.replace('j', 'ｊ'), `jo${isMade}@example.com`, uid.toUpperCase()])
        refused(await wrong(name), 400, 'bad_credentials');
      refused(await server.password(uid.replace(' ', '   ')), 429, 'lockout_account');
    }
  });

  describe('into tenant 2, behind a captcha', () => {
    const other = useServer(() => ({
      settings: { captcha: { grant: 'always' }, ldap: slapd.settings({ tenant: 2 }) },
    }));
    let username;
    before(async () => {
      await other.stores.organization.addTenant('2', 'Office', {});
      ({ username } = await slapd.addPerson());
    });

    it('asks for the captcha', async () => {
      refused(await other.password(username, { tenant_id: 2 }), 400, 'captcha_required');
    });

    it('keeps to its tenant', async () => {
      async function solved(tenant_id) {
        const { deviceId, imageCode } = await other.captcha();
        return other.password(username, { imageCode, tenant_id }, { headers: { deviceId } });
      }
      refused(await solved(1), 400, 'bad_credentials');
      expect(ok(await solved(2)).tenant_id).to.equal(2);
    });
  });

  describe('under the name of a local user', () => {
    const password = 'a local password';
    let local;
    before(async () => {
      local = await server.addUser({ password });
      await slapd.addPerson({ uid: local.username, mail: 'other@example.com' });
    });

    it('does not take that user over', async () => {
      refused(await server.password(local.username), 400, 'bad_credentials');
      refused(await server.password('other@example.com'), 409, 'ldap_name_taken');
      ok(await server.password(local.username, { password }));
    });

    it('replaces their own way in once an administrator links the two', async () => {
      const { access_token } = ok(await server.password(local.username, { password }));
      const { id } = await server.stores.ldap.server.findByName(local.username);
      await cliJson(server.home, ['users', 'edit', local.username, '--ldap-entry-id', `{${id.toUpperCase()}}`]);
      expect((await server.me(access_token)).status).to.equal(401);
      refused(await server.password(local.username, { password }), 400, 'bad_credentials');
      expect(String(ok(await server.password(local.username)).user_id)).to.equal(local.id);
    });
  });

  describe('after an entry was renamed, and another took its name', () => {
    let second;
    let firstId;
    let secondId;
    before(async () => {
      const first = await slapd.addPerson({ uid: 'lee' });
      firstId = ok(await server.password('lee')).user_id;
      await slapd.set(first, { uid: 'lee.old' });
      second = await slapd.addPerson({ uid: 'lee' });
      secondId = ok(await server.password('lee')).user_id;
    });

    it('makes a new user for the new entry', () => {
      expect(secondId).not.to.equal(firstId);
    });

    it('follows the renamed entry', async () => {
      expect(ok(await server.password('lee.old')).user_id).to.equal(firstId);
    });

    it("gives no one a removed entry's account", async () => {
      await slapd.remove(second);
      await slapd.addPerson({ uid: 'lee' });
      refused(await server.password('lee'), 409, 'ldap_name_taken');
    });
  });

  it('keeps the roles that an administrator gave, but for those that follow a group', async () => {
    const person = await slapd.addPerson();
    ok(await server.password(person.username));
    await server.stores.accounts.change(await stored(person.username), { authorities: ['ROLE_OWN', 'ROLE_OPS'] }, {});
    await slapd.set({ dn: STAFF }, { memberUid: person.username });
    ok(await server.password(person.username));
    expect((await stored(person.username)).authorities).to.eql(['ROLE_OWN', 'ROLE_STAFF']);
  });

  it('drops a number or address that the user cannot have', async () => {
    const person = await slapd.addPerson({ mobile: newMobile() });
    const other = await server.addUser();
    ok(await server.password(person.username));
    await slapd.set(person, { mobile: other.mobile, mail: 'no address' });
    ok(await server.password(person.username));
    expect(await stored(person.username)).to.include({ mobile: null, email: null });
  });

  it("names a user by Active Directory's objectGUID, as Windows shows it", async () => {
    const person = await slapd.addPerson();
    await slapd.set(person, { objectGUID: [Buffer.from('00282a295cff8081c0c1c2c3c4c5c6c7', 'hex')] });
    const { refresh_token } = ok(await server.password(person.username));
    expect((await stored(person.username)).ldapEntryId).to.equal('292a2800-ff5c-8180-c0c1-c2c3c4c5c6c7');
    ok(await server.refresh(refresh_token));
  });

  describeOn(DATABASES, 'many first sign-ins at once', (backend) => {
    const first = useServer(() => ({ backend, settings: { ldap: slapd.settings() } }));
    let username;
    let answers;
    before(async () => {
      ({ username } = await slapd.addPerson());
      answers = await times(4, () => first.password(username));
    });

    it('make one user', () => {
      expect([tally(answers), new Set(answers.map(({ body }) => body.user_id)).size]).to.eql([{ ok: 4 }, 1]);
    });

    it('make a user who stays the same through an export', async () => {
      const file = `${first.home}/users.csv`;
      await cli(first.home, ['users', 'export', file]);
      await withServer({ settings: { ldap: slapd.settings() } }, async (second) => {
        await cliJson(second.home, ['users', 'import', file]);
        expect(ok(await second.password(username, { password: PASSWORD })).user_id).to.equal(answers[0].body.user_id);
      });
    });
  });
});
