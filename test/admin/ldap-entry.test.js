import { randomUUID } from 'node:crypto';
import { expect } from 'chai';
import { useWechat } from '../stand-ins/wechat.js';
import { ok, refused } from '../support/api.js';
import { DATABASES, describeOn } from '../support/backends.js';
import { cli, cliFails, cliJson } from '../support/cli.js';
import { addTotp } from '../support/factors.js';
import { OWN_APP, PASSWORD, writeFiles } from '../support/home.js';
import { tempDir } from '../support/processes.js';
import { newMobile, UNTHROTTLED, verifiedEmail } from '../support/server.js';
import { useSlapd } from '../support/slapd.js';
import { useAdminServer } from './support.js';

describeOn(DATABASES, "changing a user's directory entry", (backend) => {
  const slapd = useSlapd();
  const wechat = useWechat();
  const server = useAdminServer(() => ({
    backend,
    clients: [OWN_APP],
    settings: { ...UNTHROTTLED, ldap: slapd.settings(), providers: { weixin: wechat.settings() } },
  }));

  const show = async (user) => ok(await server.admin(`GET /users/${user.id}`));
  const setEntry = (user, entryId, more) =>
    server.admin(`PATCH /users/${user.id}`, { ldap_entry_id: entryId, ...more });
  const signInByWechat = (person) =>
    server.token({ grant_type: 'openid', providerId: 'weixin', code: wechat.codeFor(person, wechat.settings().appId) });

  async function newEntry() {
    const { username } = await slapd.addPerson();
    return server.stores.ldap.server.findByName(username);
  }

  /** A user of the directory who has a number, a verified address and a WeChat identity, and is signed in. */
  async function directoryUser() {
    const entry = await newEntry();
    const user = await server.addUser({ ...verifiedEmail(), ldapEntryId: entry.id, password: undefined });
    const person = { openid: randomUUID(), unionid: randomUUID() };
    const identity = { providerId: 'weixin', openId: person.openid, unionId: `wechat:${person.unionid}` };
    await server.stores.accounts.link(user, identity, {});
    const tokens = ok(await server.password(entry.username, {}, { client: 'own' }));
    return { user, entry, person, tokens };
  }

  describe('to that of another person', () => {
    let former;
    let successor;
    before(async () => {
      former = await directoryUser();
      successor = await newEntry();
      ok(await signInByWechat(former.person));
      await addTotp(server, former.tokens.access_token);
      await server.stores.directory.consents.allow(former.user.id, { clientId: 'web', scopes: ['read'] });
      ok(await setEntry(former.user, successor.id));
    });

    it("ends the former person's identities", async () => {
      refused(await signInByWechat(former.person), 400, 'signup_required');
    });

    it('ends their number and address', async () => {
      expect(await show(former.user)).to.include({ mobile: null, email: null, email_verified: false });
    });

    it('ends their factors and recovery codes', async () => {
      expect(await server.stores.directory.factors.listFor([former.user.id])).to.eql([]);
    });

    it('ends their consents', async () => {
      expect(await server.stores.directory.consents.listFor(former.user.id)).to.eql([]);
    });

    it('ends their sign-ins', async () => {
      refused(await server.me(former.tokens.access_token), 401, 'token_invalid');
    });

    it('lets the new person in', async () => {
      expect(String(ok(await server.password(successor.username)).user_id)).to.equal(former.user.id);
    });

    it('says so in the audit trail', async () => {
      const { items } = ok(await server.admin(`GET /audit?type=user.changed&user_id=${former.user.id}`));
      expect(items.filter(({ details }) => details.changed_hands)).to.have.length(1);
    });
  });

  it('ends the former ways in by command too', async () => {
    const { user, entry, person } = await directoryUser();
    await cliJson(server.home, ['users', 'edit', entry.username, '--ldap-entry-id', (await newEntry()).id]);
    refused(await signInByWechat(person), 400, 'signup_required');
    expect(await show(user)).to.include({ mobile: null });
  });

  it('ends them also where the user was made a local one in between', async () => {
    const { user, person } = await directoryUser();
    ok(await setEntry(user, null));
    ok(await setEntry(user, (await newEntry()).id));
    refused(await signInByWechat(person), 400, 'signup_required');
  });

  it('ends a number and an address that the request only repeats', async () => {
    const { user } = await directoryUser();
    const repeated = { mobile: user.mobile, email: user.email.toUpperCase(), email_verified: true };
    expect(ok(await setEntry(user, (await newEntry()).id, repeated))).to.include({ mobile: null, email: null });
  });

  it('keeps a new number and a new address', async () => {
    const { user } = await directoryUser();
    const contacts = { mobile: newMobile(), email: 'successor@example.com' };
    expect(ok(await setEntry(user, (await newEntry()).id, contacts))).to.include(contacts);
  });

  it('keeps the ways in of a user who goes back to their own entry', async () => {
    const { user, entry, person } = await directoryUser();
    ok(await setEntry(user, null));
    ok(await setEntry(user, entry.id));
    ok(await signInByWechat(person));
  });

  it('keeps the factor and the number of a local user who gets their first entry', async () => {
    const { user, access_token } = await server.signedIn({}, { client: 'own' });
    await addTotp(server, access_token);
    expect(ok(await setEntry(user, (await newEntry()).id))).to.include({ has_factor: true, mobile: user.mobile });
  });

  it("loses nothing where the entry is another user's", async () => {
    const { user, person } = await directoryUser();
    const other = await directoryUser();
    refused(await setEntry(user, other.entry.id), 409, 'ldap_entry_id_taken');
    ok(await signInByWechat(person));
  });

  it('is refused for an entry that the directory does not have', async () => {
    const { user, person } = await directoryUser();
    refused(await setEntry(user, randomUUID()), 400, 'ldap_entry_id_invalid');
    ok(await signInByWechat(person));
  });

  it("is refused in another tenant than the directory's", async () => {
    const user = await server.addUser({ tenantId: '2' });
    refused(await setEntry(user, (await newEntry()).id), 400, 'ldap_entry_id_invalid');
  });

  it('is not undone by importing an earlier export', async () => {
    const { user, person } = await directoryUser();
    const file = `${tempDir()}/users.csv`;
    expect((await cli(server.home, ['users', 'export', file])).code).to.equal(0);
    ok(await setEntry(user, (await newEntry()).id));
    expect(await cliFails(server.home, ['users', 'import', file, '--update'])).to.include('another ldap_entry_id');
    refused(await signInByWechat(person), 400, 'signup_required');
  });
});

describe('with no directory, an ldap_entry_id', () => {
  const server = useAdminServer();

  it('is refused, and the last administrator keeps their password', async () => {
    const { user } = server.root;
    const answer = await server.admin(`PATCH /users/${user.id}`, { ldap_entry_id: randomUUID() });
    expect(refused(answer, 400, 'ldap_entry_id_invalid').error_description).to.include('needs a directory');
    ok(await server.password(user.username));
  });

  it('is refused for a new user', async () => {
    const answer = await server.admin('POST /users', { username: 'new', ldap_entry_id: randomUUID() });
    refused(answer, 400, 'ldap_entry_id_invalid');
  });

  it('that is already stored can be sent back', async () => {
    const user = await server.addUser();
    await server.stores.directory.users.update(user.id, { ldapEntryId: 'stored' });
    ok(await server.admin(`PATCH /users/${user.id}`, { ldap_entry_id: 'stored' }));
  });

  it('that is already stored can be cleared', async () => {
    const user = await server.addUser();
    await server.stores.directory.users.update(user.id, { ldapEntryId: 'to be cleared' });
    ok(await server.admin(`PATCH /users/${user.id}`, { ldap_entry_id: null }));
  });

  it('that is already stored can be cleared by command, to give the user a password again', async () => {
    const { id, username } = await server.addUser();
    await server.stores.directory.users.update(id, { ldapEntryId: 'stored too', passwordHash: null });
    await cliJson(server.home, ['users', 'edit', username, '--ldap-entry-id', '']);
    await cliJson(server.home, ['users', 'passwd', username], { input: PASSWORD });
    ok(await server.password(username));
  });

  it('is imported with a note', async () => {
    const dir = writeFiles(tempDir(), { 'users.csv': 'username,ldap_entry_id\nimported,some-entry' });
    const { notes } = await cliJson(server.home, ['users', 'import', `${dir}/users.csv`]);
    expect(JSON.stringify(notes)).to.include('until their tenant has a directory');
  });
});
