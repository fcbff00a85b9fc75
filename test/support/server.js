import { randomUUID } from 'node:crypto';
import { subscribe } from 'node:diagnostics_channel';
import { expect } from 'chai';
import { drawCaptcha } from '../../src/codes/captcha-image.ts';
import { loadSettings } from '../../src/config/home.ts';
import { createServer } from '../../src/index.ts';
import { createLogger } from '../../src/log.ts';
import { openBackend } from '../../src/wiring/backend.ts';
import { apiAt, ok } from './api.js';
import { readySettings, SQLITE } from './backends.js';
import { makeHome, PASSWORD } from './home.js';
import { copyMigratedSqlite } from './migrated.js';
import { lendSigningKey } from './signing-keys.js';

/** Node's HTTP server for each port that has had a request. */
const listeners = new Map();
subscribe('http.server.request.start', ({ socket, server }) => listeners.set(socket.localPort, server));

/** A server that closes would give each of the test's idle connections a moment to send another request. */
function closeIdleConnections(port) {
  listeners.get(port)?.closeIdleConnections();
  listeners.delete(port);
}

let users = 0;
export const newMobile = () => `+861380${String(1_000_000 + users++)}`;

export const verifiedEmail = () => ({ email: `user${users++}@example.com`, emailVerified: true });

/** The stores of a home, as the commands open them, for seeding and for looking behind the server. */
export async function openHome(home, hooks = {}) {
  const settings = loadSettings(home);
  await copyMigratedSqlite(home, settings);
  const backend = await openBackend(home, settings, hooks, await createLogger('silent'));
  const addUser = (fields) =>
    backend.accounts.create(
      { tenantId: '1', username: `user${users++}`, password: PASSWORD, mobile: newMobile(), ...fields },
      {},
      { isSignUp: false },
    );
  return { ...backend, addUser };
}

/** A server in this process. It learns of captchas, SMS codes and, with `mail`, emails through the hooks. */
export async function startServer({ backend = SQLITE, settings, hooks, mail, ...contents } = {}) {
  const home = contents.home ?? makeHome({ ...contents, settings: { ...(await readySettings(backend)), ...settings } });
  const stores = await openHome(home);
  const returnSigningKey = await lendSigningKey(stores);

  const messages = [];
  const emails = [];
  const captchas = [];
  const logLines = [];
  const server = await createServer({
    home,
    logTo: { write: (line) => logLines.push(line) },
    hooks: {
      sendSms: (message) => messages.push(message),
      sendEmail: mail && ((message) => emails.push(message)),
      async generateCaptcha(request) {
        const captcha = await drawCaptcha(request);
        captchas.push(captcha.text);
        return captcha;
      },
      ...hooks,
    },
  }).catch(async (error) => {
    await stores.close();
    throw error;
  });
  const api = apiAt(`http://127.0.0.1:${server.port}${new URL(server.issuer).pathname.replace(/\/$/, '')}`);

  return {
    ...api,
    home,
    issuer: server.issuer,
    stores,
    addUser: stores.addUser,
    messages,
    emails,
    captchas,
    log: () => logLines.join(''),

    /** A new user with tokens. */
    async signedIn(fields, options) {
      const user = await stores.addUser(fields);
      return { user, ...ok(await api.password(user.username, { tenant_id: user.tenantId }, options)) };
    },
    async captcha(deviceId = randomUUID()) {
      ok(await api.call('/code/image', { headers: { deviceId } }));
      return { imageCode: captchas.at(-1), deviceId };
    },
    async smsCode(mobile, form = {}, deviceId = randomUUID()) {
      const sent = messages.length;
      ok(await api.call('/code/sms', { form: { mobile, ...form }, headers: { deviceId } }));
      expect(messages, 'messages sent').to.have.length(sent + 1);
      return { mobile, smsCode: messages.at(-1).code, deviceId };
    },
    async emailCode(email, form = {}, deviceId = randomUUID()) {
      const sent = emails.length;
      ok(await api.call('/code/email', { form: { email, ...form }, headers: { deviceId } }));
      return { email, emailCode: emails.slice(sent).find(({ code }) => code).code, deviceId };
    },
    emailGrant: ({ deviceId, ...form }, options) =>
      api.token({ grant_type: 'email', ...form }, { client: 'own', headers: { deviceId }, ...options }),
    smsGrant: ({ deviceId, ...form }, options) =>
      api.token({ grant_type: 'sms', ...form }, { headers: { deviceId }, ...options }),

    async close() {
      closeIdleConnections(server.port);
      await server.close();
      await stores.close();
      returnSigningKey();
      expect(
        logLines.filter((line) => line.includes('"stack"')),
        'unexpected failures',
      ).to.eql([]);
    },
  };
}

/** A server for the enclosing suite. `options` may be a function, for what is known only once the suite runs. */
export function useServer(options) {
  const server = {};
  before(async () =>
    Object.assign(server, await startServer(typeof options === 'function' ? await options() : options)),
  );
  after(() => server.close?.());
  return server;
}

/** A server for one test. */
export async function withServer(options, test) {
  const server = await startServer(options);
  try {
    await test(server);
  } finally {
    await server.close();
  }
}

/** Settings under which a suite's many requests from one address meet no limit. */
export const UNTHROTTLED = {
  captcha: { login: 'off', grant: 'off', sms: 'off' },
  sms: { cooldown: 0, perIpPerHour: 10_000 },
};
