import { expect } from 'chai';
import { ok, refused } from '../../support/api.js';
import { BASE, useSlapd } from '../../support/slapd.js';

const OPS = `cn=ops,${BASE}`;

/** The users that the old release made for the entries of an LDAP directory. */
export function directory({ site, setUp, beforeUpgrade }) {
  const slapd = useSlapd();
  before(() => slapd.add(OPS, { objectClass: 'groupOfNames', cn: 'ops', member: BASE }));
  setUp(() => ({ settings: { ldap: slapd.settings({ groups: { [OPS]: 'ROLE_OPS' } }) } }));

  const signedInAs = (uid) =>
    beforeUpgrade(async () => {
      const entry = await slapd.addPerson({ uid });
      return { entry, tokens: ok(await site.password(uid)) };
    });

  const steady = signedInAs('steady');
  it("signs the same user in with the directory's password", async () => {
    expect(ok(await site.password('steady'))).to.include({ user_id: steady.tokens.user_id });
  });

  it('refreshes their old token', async () => {
    expect(ok(await site.refresh(steady.tokens.refresh_token))).to.include({ username: 'steady' });
  });

  const renamed = signedInAs('maiden');
  it('knows the user by their entry after it is renamed', async () => {
    await slapd.set(renamed.entry, { uid: 'married' });
    expect(ok(await site.password('married'))).to.include({ user_id: renamed.tokens.user_id, username: 'married' });
  });

  const leaver = signedInAs('leaver');
  it('refuses an old token once the entry is removed', async () => {
    await slapd.remove(leaver.entry);
    refused(await site.refresh(leaver.tokens.refresh_token), 400, 'account_disabled');
  });

  const demoted = beforeUpgrade(async () => {
    const entry = await slapd.addPerson({ uid: 'demoted' });
    await slapd.set({ dn: OPS }, { member: entry.dn });
    return { tokens: ok(await site.password('demoted')) };
  });
  it('takes a role away when the entry leaves its group', async () => {
    expect(await site.introspect(demoted.tokens.access_token)).to.deep.include({ authorities: ['ROLE_OPS'] });
    await slapd.set({ dn: OPS }, { member: BASE });
    expect(ok(await site.refresh(demoted.tokens.refresh_token)).authorities).to.eql([]);
  });
}
