import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import { ROOT } from '../support/cli.js';

/** Each may import those before it, and none that comes after. */
const CORE = [
  'base',
  'values',
  'state',
  'config',
  'views',
  'audit',
  'limits',
  'outbox',
  'webhooks',
  'accounts',
  'contracts',
];
const LOGIC = [...CORE, 'ldap', 'mail', 'codes', 'factors', 'signin', 'self-service'];
const PROTOCOL = [...LOGIC, 'http', 'oauth'];

/** What each part may import, beside itself. Biome sees to it that no files form a cycle. */
const MAY_IMPORT = {
  ...Object.fromEntries(PROTOCOL.map((part, at) => [part, PROTOCOL.slice(0, at)])),
  resource: [],
  transfer: CORE,
  adapters: [...LOGIC, 'database-import'],
  http: CORE,
  pages: PROTOCOL,
  api: [...PROTOCOL, 'resource'],
  admin: [...PROTOCOL, 'api'],
  console: [...PROTOCOL, 'admin', 'pages', 'transfer'],
  spring: [...PROTOCOL, 'api', 'transfer'],
  'database-import': [...CORE, 'transfer', 'spring'],
  cli: [...PROTOCOL, 'api', 'transfer', 'spring', 'database-import', 'root'],
};

function partOf(file) {
  if (/^src\/(server\.ts|index\.ts|wiring\/)/.test(file)) return 'root';
  if (/^src\/(database|hooks)\.ts/.test(file)) return 'contracts';
  const [top, folder, inner] = file.split('/');
  if (top === 'adapters') return top;
  return inner ? folder : 'base';
}

const imports = ['src', 'adapters']
  .flatMap((top) => readdirSync(ROOT + top, { recursive: true }).map((path) => join(top, path)))
  .filter((file) => /(?<!\.d)\.ts$/.test(file))
  .flatMap((file) =>
    [...readFileSync(ROOT + file, 'utf8').matchAll(/(?:from |import\()'([^']+)'/g)].map(([, target]) => ({
      file,
      target,
    })),
  );

describe('imports', () => {
  it('point one way: from routes and commands, through the logic, to the interfaces', () => {
    const own = imports.filter(({ target }) => target.startsWith('.'));
    const wrong = own.filter(({ file, target }) => {
      const from = partOf(file);
      const to = partOf(join(dirname(file), target));
      return from !== 'root' && from !== to && !MAY_IMPORT[from].includes(to);
    });
    expect(own).to.have.length.above(500);
    expect(wrong).to.eql([]);
  });

  const usersOf = (pattern) => [
    ...new Set(imports.filter(({ target }) => pattern.test(target)).map(({ file }) => file)),
  ];

  it('keep HTTP out of the logic', () => {
    expect(
      usersOf(/^(koa|@koa|oidc-provider)/).filter((file) => [...LOGIC, 'transfer', 'adapters'].includes(partOf(file))),
    ).to.eql([]);
  });

  it('keep drivers inside the adapters', () => {
    expect([...new Set(usersOf(/^(knex|ioredis|ldapts)$/).map(partOf))]).to.eql(['adapters']);
  });

  it('keep the pages from the grants', () => {
    expect(usersOf(/oauth\/grants\//).filter((file) => partOf(file) === 'pages')).to.eql([]);
  });

  it("keep oidc-provider's internals in one file", () => {
    expect(usersOf(/^oidc-provider\/lib\/(?!helpers\/grants\.js)/)).to.eql(['src/oauth/internals.ts']);
  });
});
