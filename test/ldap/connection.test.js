import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect } from 'chai';
import { ldapTransport } from '../../src/config/ldap.ts';
import { ok, refused } from '../support/api.js';
import { cli, cliFails } from '../support/cli.js';
import { makeHome, PASSWORD } from '../support/home.js';
import { withServer } from '../support/server.js';
import { BASE, useSlapd } from '../support/slapd.js';

describe('the connection to a directory', () => {
  const slapd = useSlapd();
  before(() => slapd.addPerson({ uid: 'ann' }));

  /** Signs in through a relay, and gives the answer with all that Menshen sent. */
  async function overheard(host, more) {
    const heard = [];
    const relay = createServer((socket) => {
      socket.on('data', (bytes) => heard.push(bytes)).on('error', () => {});
      socket.pipe(connect(slapd.port, '127.0.0.1').on('error', () => {})).pipe(socket);
    });
    await once(relay.listen(0, '127.0.0.1'), 'listening');
    let answer;
    await withServer(
      { settings: { ldap: slapd.settings({ url: `ldap://${host}:${relay.address().port}`, ...more }) } },
      async (server) => {
        answer = await server.password('ann');
      },
    ).finally(() => relay.close());
    return { ...answer, heard: String(Buffer.concat(heard)) };
  }

  it('is plain on loopback with no CA', async () => {
    expect((await overheard('localhost', { ca: undefined })).heard).to.include(PASSWORD);
  });

  it('has StartTLS before any password, once a CA is named', async () => {
    const secured = await overheard('localhost');
    ok(secured);
    expect(secured.heard).not.to.match(/horse|service password/);
  });

  it('has StartTLS for any other host', () => {
    expect(ldapTransport({ url: 'ldap://dc.example.com' })).to.equal('start-tls');
  });

  it('sends nothing to a server whose certificate is for another host, or from an unknown CA', async () => {
    for (const answer of [
      await overheard('127.0.0.1'),
      await overheard('localhost', { ca: undefined, startTls: true }),
    ]) {
      refused(answer, 503, 'ldap');
      expect(answer.heard).not.to.match(/horse|service password/);
    }
  });

  it('refuses such a certificate over ldaps too', async () => {
    for (const more of [{ url: `ldaps://127.0.0.1:${slapd.tlsPort}` }, { ca: undefined }])
      await withServer({ settings: { ldap: slapd.settings(more) } }, async (server) =>
        refused(await server.password('ann'), 503, 'ldap'),
      );
  });

  const homeWith = (more) => makeHome({ settings: { ldap: slapd.settings(more) } });

  it('makes menshen check warn of a group that it cannot see', async () => {
    const { code, stdout, stderr } = await cli(homeWith({ groups: { [`cn=typo,${BASE}`]: 'ROLE_OPS' } }), ['check']);
    expect([code, /cn=typo.*cannot see/.test(stdout + stderr)]).to.eql([0, true]);
  });

  for (const [more, words] of [
    [{ bindPassword: 'mistyped' }, 'ldap.bindPassword'],
    [{ bindPassword: undefined }, 'together'],
    [{ baseDn: 'dc=other' }, 'ldap.baseDn'],
    [{ filter: '(uid=ann)' }, 'must hold {username}'],
    [{ filter: '(&(uid={username})' }, 'matching parentheses'],
    [{ filter: '(uid={username})(ou=ops)' }, 'one filter'],
    [{ filter: '(&(uid={username})(ops))' }, 'not an LDAP filter'],
    [{ attributes: { id: 'ipaUniqueID' } }, 'ipaUniqueID'],
    [{ tenant: 7 }, 'no tenant 7'],
  ]) {
    it(`names the fault in ${JSON.stringify(more)}`, async () => {
      expect(await cliFails(homeWith(more), ['check']))
        .to.include(words)
        .and.not.include('mistyped');
    });
  }
});
