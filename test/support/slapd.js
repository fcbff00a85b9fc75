import { writeFileSync } from 'node:fs';
import { Attribute, Change, Client } from 'ldapts';
import { makeCertificates } from './certificates.js';
import { PASSWORD } from './home.js';
import { eventually, findProgram, freePort, launch, needs, tempDir } from './processes.js';

export const BASE = 'dc=example,dc=com';
const ROOT = `cn=root,${BASE}`;
const SERVICE = `cn=menshen,${BASE}`;
const SECRET = 'the service password';

// With Active Directory's attributes, and its way of taking an empty password.
const configuration = (dir, { cert, key }) => `
${['core', 'cosine', 'inetorgperson', 'nis'].map((name) => `include /etc/ldap/schema/${name}.schema`).join('\n')}
attributetype ( 1.2.840.113556.1.4.2 NAME 'objectGUID' EQUALITY octetStringMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.40 )
attributetype ( 1.2.840.113556.1.4.8 NAME 'userAccountControl' SYNTAX 1.3.6.1.4.1.1466.115.121.1.27 )
attributetype ( 1.2.840.113556.1.4.159 NAME 'accountExpires' SYNTAX 1.3.6.1.4.1.1466.115.121.1.27 )
allow bind_anon_dn
modulepath /usr/lib/ldap
moduleload back_mdb
moduleload ppolicy
TLSCertificateFile ${cert}
TLSCertificateKeyFile ${key}
database mdb
dbnosync
directory ${dir}
suffix "${BASE}"
rootdn "${ROOT}"
rootpw root
overlay ppolicy
access to attrs=userPassword by * auth
access to * by dn="${SERVICE}" read by * auth
`;

/** Debian's OpenLDAP on loopback, for the enclosing suite. Its certificate is for localhost, from a private CA. */
export function useSlapd() {
  const slapd = {};
  let people = 0;

  async function asRoot(work) {
    const client = new Client({ url: `ldap://127.0.0.1:${slapd.port}` });
    try {
      await client.bind(ROOT, 'root');
      return await work(client);
    } finally {
      await client.unbind();
    }
  }

  before(async function () {
    needs(this, 'slapd', 'openssl');
    const dir = tempDir();
    const certificates = await makeCertificates('DNS:localhost');
    const port = await freePort();
    const tlsPort = await freePort();
    writeFileSync(`${dir}/slapd.conf`, configuration(dir, certificates));
    const urls = `ldap://127.0.0.1:${port} ldaps://127.0.0.1:${tlsPort}`;
    async function start() {
      slapd.process = launch(findProgram('slapd'), ['-d', '0', '-f', `${dir}/slapd.conf`, '-h', urls]);
      await eventually(() => asRoot(() => true));
    }
    Object.assign(slapd, { port, tlsPort, ca: certificates.ca, start });
    await start();
    await slapd.add(BASE, { objectClass: ['dcObject', 'organization'], dc: 'example', o: 'Example' });
    await slapd.add(SERVICE, { objectClass: 'person', cn: 'menshen', sn: 'menshen', userPassword: SECRET });
  });
  after(() => slapd.process?.stop());

  return Object.assign(slapd, {
    settings: (more) => ({
      url: `ldaps://localhost:${slapd.tlsPort}`,
      ca: slapd.ca,
      bindDn: SERVICE,
      bindPassword: SECRET,
      baseDn: BASE,
      ...more,
    }),
    asRoot,
    add: (dn, attributes) => asRoot((client) => client.add(dn, attributes)),
    idOf: ({ dn }) =>
      asRoot(async (client) => {
        const { searchEntries } = await client.search(dn, { scope: 'base', attributes: ['entryUUID'] });
        return searchEntries[0].entryUUID;
      }),
    remove: ({ dn }) => asRoot((client) => client.del(dn)),
    /** An empty list takes an attribute away. */
    set: ({ dn }, attributes) =>
      asRoot((client) =>
        client.modify(
          dn,
          Object.entries(attributes).map(
            ([type, values]) =>
              new Change({ operation: 'replace', modification: new Attribute({ type, values: [values].flat() }) }),
          ),
        ),
      ),
    async addPerson({ uid = `person${people}`, ...more } = {}) {
      const cn = `Person, (${people++})`;
      const dn = `cn=${cn.replace(',', '\\,')},${BASE}`;
      await slapd.add(dn, {
        objectClass: ['inetOrgPerson', 'extensibleObject'],
        cn,
        sn: 'Person',
        uid,
        userPassword: PASSWORD,
        ...more,
      });
      return { dn, cn, username: uid };
    },
  });
}
