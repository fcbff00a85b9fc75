import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { appClient, makeHome, OWN_APP, webClient } from '../../support/home.js';
import { ISSUER } from './network.js';

const PLENTY = 1_000_000;
const A_DAY = 86_400;
const APP_GRANTS = ['password', 'sms', 'email', 'openid', 'refresh_token'];

/** The users' app. It is public, so its refresh tokens rotate. The site is confidential, and keeps its own. */
export const APP = 'public-app';

const CLIENTS = [
  { ...OWN_APP, client_id: APP, client_secret: undefined, grant_types: APP_GRANTS },
  webClient('site', { auto_approve: true, scope: 'openid menshen:account' }),
  appClient('manager', { scope: 'menshen:admin' }),
  appClient('operator', { scope: 'menshen:admin', authorities: ['ROLE_ADMIN'] }),
];

/** They leave the last code for each number or address in a file of that name. */
const HOOKS = `
  import { writeFileSync } from 'node:fs';
  const keep = (recipient, code) => writeFileSync(new URL('codes/' + recipient, import.meta.url), code);
  export const sendSms = ({ mobile, code }) => keep(mobile, code);
  export const sendEmail = ({ email, code }) => code && keep(email, code);`;

const CODES = { cooldown: 0, ttl: 3600, attempts: 10, perIpPerHour: PLENTY, totalPerDay: PLENTY };

/** The model knows no limits and no clock, so nothing here is throttled, and nothing expires within a sequence. */
const SETTINGS = {
  issuer: ISSUER,
  hooks: 'hooks.mjs',
  trustProxy: 1,
  admin: { console: true },
  session: { ttl: 7 * A_DAY, recentSignIn: 7 * A_DAY },
  captcha: { login: 'off', grant: 'off', sms: 'off' },
  anonymous: { perIpPerMinute: PLENTY, totalPerMinute: PLENTY },
  lockout: { failures: PLENTY, failuresPerAddress: PLENTY },
  sms: { ...CODES, perMobilePerDay: PLENTY },
  email: { ...CODES, perAddressPerDay: PLENTY },
};

/** The home that both nodes share. `hasGrace` is whether a rotated refresh token goes on working. */
export function makeSharedHome({ stores, wechat, hasGrace }) {
  const settings = {
    ...SETTINGS,
    ...stores,
    providers: { wechat: wechat.settings() },
    tokens: { accessTtl: 7 * A_DAY, refreshReuseGrace: hasGrace ? 3600 : 0 },
  };
  return makeHome({ settings, clients: CLIENTS, files: { 'hooks.mjs': HOOKS, 'codes/none': '' } });
}

export const lastCodeSentTo = (home, recipient) => readFileSync(join(home, 'codes', recipient), 'utf8');
