import { appendFileSync, copyFileSync, cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { applyEdits, modify } from 'jsonc-parser';
import { apiAt, ok } from '../support/api.js';
import { appClient, DEVICE_GRANT, PASSWORD, secretOf, webClient, writeFiles } from '../support/home.js';
import { freePort, tempDir } from '../support/processes.js';

export const OWN_LAYOUT = '<!-- our own layout -->';

const SETTINGS = {
  hooks: 'hooks.mjs',
  views: 'views',
  passwords: { bcryptCost: 4 },
  captcha: { login: 'off', grant: 'off', sms: 'off' },
  lockout: { failures: 3 },
  signUp: { password: true, sms: false },
  tokens: { refreshReuseGrace: 0, staticClaims: { license: '门神' } },
  envelopes: {
    r: { success: { code: 0, data: '$body' }, error: { code: 1, msg: '$reason' }, errorStatus: 200 },
  },
};

const CLIENTS = [
  appClient('jwt', { access_token_format: 'jwt', audience: ['orders'], access_token_ttl: 7200 }),
  appClient('spring', { access_token_format: 'jwt', spring_compat: true }),
  appClient('wrapped', { envelope: 'r' }),
  appClient('reusing', { reuse_access_token: true }),
  appClient('bound', { dpop_bound_access_tokens: true }),
  appClient('public', { client_secret: undefined, grant_types: ['password', 'refresh_token'] }),
  appClient('discreet', { token_claims: ['username'] }),
  appClient('branch', { tenant_id: 2, authorities: ['ROLE_JOBS'] }),
  appClient('door', { grant_types: ['badge', 'refresh_token'], client_secret: `\${UNSET:-${secretOf('door')}}` }),
  appClient('tv', { grant_types: [DEVICE_GRANT, 'refresh_token'] }),
  webClient('shop', { client_name: 'Example Shop' }),
];

/** Changes a file as an editor would, so that the comments of `init` stay in it. */
function edit(file, changes) {
  let text = readFileSync(file, 'utf8');
  for (const [path, value] of changes) text = applyEdits(text, modify(text, path, value, {}));
  writeFileSync(file, text);
}

/** A home with its server, and the means to use both. It is empty until `init` is called. */
export function createSite() {
  const site = {};
  let administrator;
  let adminToken;

  /** Adds settings, clients and files to the home. A setting replaces the whole of one with its name. */
  function configure({ settings = {}, clients = [], files = {} }) {
    writeFiles(site.home, files);
    const newSettings = Object.entries(settings).map(([key, value]) => [[key], value]);
    edit(join(site.home, 'config/menshen.json'), newSettings);
    const newClients = clients.map((client) => [[-1], client]);
    edit(join(site.home, 'config/clients.json'), newClients);
  }

  /** Makes the home with the release's own `init`, and sets it up further as an operator would. */
  async function init(release, stores) {
    const home = tempDir();
    const port = await freePort();
    // A name, since a passkey cannot belong to an IP address.
    const issuer = `http://localhost:${port}`;
    Object.assign(site, apiAt(issuer), { home, issuer });

    const env = { MENSHEN_DATABASE: stores.database, MENSHEN_REDIS: stores.redis };
    const credentials = await release.json(home, ['init'], { env });
    administrator = credentials.admin;
    const secrets = credentials.clients.map(({ client_id }, index) => [[index, 'client_secret'], secretOf(client_id)]);
    edit(join(home, 'config/clients.json'), secrets);
    configure({ settings: { issuer, port, ...stores, ...SETTINGS }, clients: CLIENTS });

    copyFileSync(new URL('hooks.js', import.meta.url), join(home, 'hooks.mjs'));
    cpSync(join(release.root, 'views'), join(home, 'views'), { recursive: true });
    appendFileSync(join(home, 'views/parts/layout.eta'), OWN_LAYOUT);
  }

  /** Stops the release that serves, if one does, and starts `next` on the same home. */
  async function switchTo(next) {
    await site.server?.stop();
    next.installIn(site.home);
    site.command = (line, options) => next.json(site.home, line.split(' '), options);
    site.server = await next.serve(site);
  }

  /** Calls a path under /admin. The token of the first call serves for all, and so has to outlast the upgrade. */
  async function admin(path, options) {
    const { username, password } = administrator;
    adminToken ??= ok(await site.password(username, { password }, { client: 'console' })).access_token;
    return site.call(`/admin${path}`, { bearer: adminToken, ...options });
  }

  async function addUser(username, fields) {
    const json = { username, password: PASSWORD, ...fields };
    return ok(await admin('/api/users', { json }), 201);
  }

  /** A new user, with the tokens of a sign-in at the client `app`. */
  async function signedIn(username, fields) {
    const user = await addUser(username, fields);
    return { user, ...ok(await site.password(username)) };
  }

  /** What a hook last wrote to a file of JSON lines in the home. */
  function lastLineOf(file) {
    const lines = readFileSync(join(site.home, file), 'utf8').trim().split('\n');
    return JSON.parse(lines.at(-1));
  }

  const lastMessage = () => lastLineOf('messages.jsonl');

  return Object.assign(site, { init, configure, switchTo, admin, addUser, signedIn, lastLineOf, lastMessage });
}
