import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { createServer } from 'node:tls';
import { expect } from 'chai';
import { Redis } from 'ioredis';
import { describeOn, MARIADB, POSTGRES, REDIS, readySettings } from '../support/backends.js';
import { makeCertificates } from '../support/certificates.js';
import { cli, cliFails, cliJson } from '../support/cli.js';
import { startMariadb, startPostgres } from '../support/databases.js';
import { withSql } from '../support/dump.js';
import { makeHome } from '../support/home.js';
import { eventually, freePort, needs } from '../support/processes.js';
import { freshRedis, startRedis } from '../support/redis.js';
import { openHome } from '../support/server.js';

/** What `look` finds in the opened stores, or the message of the failure. */
async function outcomeOf(settings, look, files) {
  try {
    const stores = await openHome(makeHome({ settings: { secret: 's'.repeat(32), ...settings }, files }));
    return await look(stores).finally(stores.close);
  } catch (error) {
    return error.message;
  }
}

const SERVERS = new Map([
  [
    POSTGRES,
    {
      start: ({ cert, key }) =>
        startPostgres(['-c', 'ssl=on', '-c', `ssl_cert_file=${cert}`, '-c', `ssl_key_file=${key}`]),
      isEncrypted: async (knex) => (await knex('pg_stat_ssl').whereRaw('pid = pg_backend_pid()').first()).ssl,
    },
  ],
  [
    MARIADB,
    {
      start: ({ cert, key }) => startMariadb([`--ssl-cert=${cert}`, `--ssl-key=${key}`]),
      isEncrypted: async (knex) => (await knex.raw("SHOW STATUS LIKE 'Ssl_cipher'"))[0][0].Value !== '',
    },
  ],
]);

const UNCHECKED = ['sslmode=require', 'ssl-mode=REQUIRED', 'sslMode=REQUIRED', 'useSSL=true', 'sslmode=no-verify'];
const CHECKED = [
  'sslmode=verify-full',
  'ssl-mode=VERIFY_IDENTITY',
  'ssl=true',
  'tls=true',
  'sslaccept=strict',
  'ssl={"rejectUnauthorized":true}',
  'useSSL=true&verifyServerCertificate=true',
  'sslmode=require&channel_binding=require',
  'sslrootcert=system',
];

describeOn([POSTGRES, MARIADB], 'TLS to the database @slow', (backend) => {
  const { start, isEncrypted } = SERVERS.get(backend);
  const names = backend === POSTGRES ? ['DNS:localhost', 'IP:127.0.0.1'] : ['IP:127.0.0.1', 'DNS:localhost'];
  const HOSTS = { 'DNS:localhost': 'localhost', 'IP:127.0.0.1': '127.0.0.1' };
  let certificates, service, named, unnamed;
  const how = (database, files) =>
    outcomeOf({ database }, async (stores) => ((await withSql(stores, isEncrypted)) ? 'TLS' : 'plain'), files);

  async function serveAs([name, other]) {
    await service?.stop();
    certificates = await makeCertificates(name);
    service = await start(certificates);
    const url = await service.createDatabase();
    [named, unnamed] = [name, other].map((one) => url.replace('127.0.0.1', HOSTS[one]));
  }
  before(function () {
    needs(this, 'openssl');
    return serveAs(names);
  });
  after(() => service?.stop());

  it('is on for each spelling', async () => {
    for (const query of [...UNCHECKED, 'sslmode=prefer', 'ssl-mode=PREFERRED'])
      expect(await how(`${unnamed}?${query}`), query).to.equal('TLS');
  });

  it('is off where the URL says so, or says nothing', async () => {
    for (const query of ['', '?sslmode=disable', '?ssl-mode=DISABLED', '?useSSL=false'])
      expect(await how(named + query), query).to.equal('plain');
  });

  it('refuses a private CA where the certificate is to be checked', async () => {
    for (const query of CHECKED) expect(await how(`${named}?${query}`), query).to.include('name the CA file');
  });

  it('takes a private CA whose file is named, however it was saved', async () => {
    const pem = readFileSync(certificates.ca, 'utf8').replaceAll('\n', '\r\n');
    for (const saved of [pem, `\ufeff${pem}`, Buffer.from(`\ufeff${pem}`, 'utf16le')])
      expect(await how(`${named}?sslmode=verify-full&sslrootcert=my ca.pem`, { 'my ca.pem': saved })).to.equal('TLS');
  });

  it('refuses a certificate that is not from the named CA', async () => {
    const other = await makeCertificates(names[0]);
    expect(await how(`${named}?sslmode=require&ssl-ca=${other.ca}`)).to.include('name the CA file');
  });

  it('names a CA file that is missing', async () => {
    expect(await how(`${named}?ssl-ca=missing.pem`)).to.include('missing.pem');
  });

  it('takes a certificate from a CA that the system trusts', () =>
    cliJson(makeHome({ settings: { secret: 's'.repeat(32), database: `${named}?ssl=true` } }), ['check'], {
      env: { NODE_EXTRA_CA_CERTS: certificates.ca },
    }));

  it("refuses another host's certificate, by name and by address, unless only the CA is to be checked", async () => {
    for (const next of [names.toReversed(), undefined]) {
      const ca = `ssl-ca=${certificates.ca}`;
      expect(await how(`${named}?${ca}&ssl-mode=VERIFY_IDENTITY`)).to.equal('TLS');
      expect(await how(`${unnamed}?${ca}&ssl-mode=VERIFY_CA`)).to.equal('TLS');
      for (const query of ['sslmode=verify-full', 'ssl={"rejectUnauthorized":true}'])
        expect(await how(`${unnamed}?${ca}&${query}`)).to.include('a name that its certificate has');
      if (next) await serveAs(next);
    }
  });

  it('refuses a server with none', async () => {
    const { database } = await backend.settings();
    for (const query of [...UNCHECKED, ...CHECKED])
      expect(await how(`${database}?${query}`), query).to.include('the server has none');
  });

  it('only warns of a server with none where it is preferred', async () => {
    const { database } = await readySettings(backend);
    const home = makeHome({ settings: { database: `${database}?sslmode=prefer` } });
    expect(await cli(home, ['check']))
      .to.include({ code: 0 })
      .and.have.property('stderr')
      .that.includes('goes without TLS');
  });
});

describeOn([REDIS], 'TLS to Redis', () => {
  let certificates, redis, port;
  const how = (setting) => outcomeOf({ redis: setting, redisPrefix: `${Math.random()}:` }, async () => 'open');
  const namingCa = () => `sslrootcert=${certificates.ca}`;
  const tlsArgs = (tlsPort) => [
    '--save',
    '',
    '--tls-port',
    tlsPort,
    '--tls-cert-file',
    certificates.cert,
    '--tls-key-file',
    certificates.key,
    '--tls-ca-cert-file',
    certificates.ca,
    '--tls-auth-clients',
    'no',
  ];

  before(async function () {
    needs(this, 'openssl');
    certificates = await makeCertificates('DNS:localhost');
    port = await freePort();
    redis = await startRedis(tlsArgs(port));
  });
  after(() => redis?.stop());

  it('opens with the CA that is named', async () => {
    expect(await how(`rediss://localhost:${port}?${namingCa()}`)).to.equal('open');
    expect(await how(`redis://localhost:${port}?ssl=true&${namingCa()}`)).to.equal('open');
  });

  it('refuses an unknown CA', async () => {
    expect(await how(`rediss://localhost:${port}?useSSL=true`)).to.include('name the CA file');
    expect(await how(`rediss://localhost:${port}`)).to.include('name the CA file');
  });

  it('takes an unknown CA with no-verify', async () => {
    expect(await how(`rediss://localhost:${port}?sslmode=no-verify`)).to.equal('open');
  });

  it("refuses another host's certificate", async () => {
    expect(await how(`rediss://127.0.0.1:${port}?${namingCa()}`)).to.include('a name that its certificate has');
  });

  // Each try waits for the deadline of a start.
  it('never falls back to a plain connection @slow', async () => {
    expect(await how(`rediss://localhost:${redis.port}?${namingCa()}`)).to.include('Cannot reach Redis');
    expect(await how(`${redis.url}?tls=true`)).to.include('Cannot reach Redis');
  });

  it('sends SNI', async () => {
    const names = [];
    const target = new URL(await freshRedis());
    const proxy = createServer(
      { cert: readFileSync(certificates.cert), key: readFileSync(certificates.key) },
      (socket) => {
        names.push(socket.servername);
        socket
          .on('error', () => {})
          .pipe(connect(target.port, target.hostname))
          .pipe(socket);
      },
    );
    await once(proxy.listen(0, '127.0.0.1'), 'listening');
    await how(`rediss://localhost:${proxy.address().port}${target.pathname}?ca=${certificates.ca}`).finally(() =>
      proxy.close(),
    );
    expect(names).to.eql(['localhost']);
  });

  it('reaches a Cluster whose certificate names a host, and whose nodes announce addresses @slow', async () => {
    const tlsPort = await freePort();
    const cluster = ['--cluster-enabled', 'yes', '--tls-cluster', 'yes', '--cluster-announce-ip', '127.0.0.1'];
    const node = await startRedis([...tlsArgs(tlsPort), ...cluster, '--cluster-port', await freePort()]);
    const admin = new Redis(node.url);
    try {
      await admin.call('CLUSTER', 'ADDSLOTSRANGE', 0, 16_383);
      await eventually(async () => (await admin.call('CLUSTER', 'INFO')).includes('cluster_state:ok'));
      const through = (host, tls = { ca: certificates.ca }) => how({ cluster: [{ host, port: tlsPort }], tls });
      expect(await through('localhost')).to.equal('open');
      expect(await through('127.0.0.1')).to.include('Cannot reach Redis');
      expect(await through('localhost', true)).to.include('Cannot reach Redis');
    } finally {
      admin.disconnect();
      await node.stop();
    }
  });
});

describe('a connection URL', () => {
  const REFUSED = {
    'mysql://u:top#secret@127.0.0.1:9/db': 'write # as %23',
    'postgres://u:top/secret@127.0.0.1:9/db': '/ as %2F',
    'postgres://u:1?secret@127.0.0.1:9/db': '? as %3F',
    'postgres://127.0.0.1:9,127.0.0.1:8/db': 'one host',
    'mysql://127.0.0.1:9/db?sslmod=require': 'the nearest valid one is "sslmode"',
    'mysql://127.0.0.1:9/db?ssl-mode=secret': 'sslmode must be one of',
    'mysql://127.0.0.1:9/db?useSSL=false&sslMode=REQUIRED': 'both turns TLS off and asks for it',
    'mysql://127.0.0.1:9/db?trustCertificateKeyStoreUrl=file:a.jks': 'cannot honour',
    'mysql://127.0.0.1:9/db?characterEncoding=GBK': 'must be utf8',
    'postgres://127.0.0.1:9/db?sslcrl=list.pem': 'unknown parameter "sslcrl"',
    'redis://:top#secret@127.0.0.1:9': 'write # as %23',
    'rediss://127.0.0.1:9?ssl=false': 'both turns TLS off',
    'jdbc:postgresql://127.0.0.1:9/db?user=u&password=top&secret': '& as %26',
    'postgres://127.0.0.1:9/db?currentSchema=app': 'search_path',
    'postgres://127.0.0.1:9/db?statement_timeout=5s': 'whole number',
    'mysql://127.0.0.1:9': 'name of a database',
    'redis://127.0.0.1:9/main': 'number of a database',
  };
  for (const [url, cause] of Object.entries(REFUSED)) {
    it(`${url} is refused with its cause, and without its password`, async () => {
      const key = url.startsWith('redis') ? 'redis' : 'database';
      const message = await outcomeOf({ [key]: url }, async () => 'open');
      expect(message).to.include(`${key}: `).and.include(cause).and.not.include('secret');
    });
  }

  it('is taken as consoles and other drivers write it', async () => {
    for (const database of [
      'mysql://127.0.0.1:9/db?ssl=Amazon RDS&compress=1&enabledTLSProtocols=TLSv1.2',
      'postgres://127.0.0.1:9/db?pgbouncer=true&gssencmode=disable&schema=public',
    ])
      expect(await outcomeOf({ database }, async () => 'open')).to.include('ECONNREFUSED');
  });

  describeOn([MARIADB], 'from a Spring project', (backend) =>
    it('opens as it is, with a % in its password', async () => {
      const { database } = await readySettings(backend);
      const { host, pathname } = new URL(database);
      await withSql({ settings: { database }, log: console }, (knex) =>
        knex.raw("GRANT ALL ON *.* TO shop@'127.0.0.1' IDENTIFIED BY '100%@ok'"),
      );
      const query =
        'useUnicode=true&characterEncoding=utf8&useSSL=false&serverTimezone=GMT%2B8&allowPublicKeyRetrieval=true';
      await cliJson(makeHome({ settings: { database: `jdbc:mysql://shop:100%@ok@${host}${pathname}?${query}` } }), [
        'check',
      ]);
      const wrong = makeHome({ settings: { database: `mysql://shop:wrong@${host}${pathname}` } });
      expect(await cliFails(wrong, ['check']))
        .to.include('"database"')
        .and.include('Access denied');
    }),
  );
});
