// What the words in the table's cells mean, for each kind of answer.
import { expect } from 'chai';
import { ok } from '../support/api.js';
import { CALLBACK } from '../support/home.js';

const invalidGrant = (reason) => ({ status: 400, error: 'invalid_grant', ...(reason && { reason }) });
const REASONS = `account_disabled account_locked account_expired password_expired bad_credentials code_invalid
  ticket_invalid`.split(/\s+/);

const GRANT_REFUSALS = {
  no: invalidGrant(),
  invalid_client: { status: 401, error: 'invalid_client' },
  ...Object.fromEntries(REASONS.map((reason) => [reason, invalidGrant(reason)])),
};

const signInSaying = (says) => ({ status: 400, title: /^Sign in$/, says });

const PAGES = {
  'sign-in': { status: 200, title: /^Sign in$/ },
  consent: { status: 200, title: /^Allow .* to use your account\?$/ },
  expired: { status: 400, title: /^This page has expired$/ },
  invalid_client: { status: 400, title: /^That did not work$/, says: 'invalid_client' },
  password_expired: { status: 200, title: /^Choose a new password$/ },
  account_disabled: signInSaying('This account is disabled.'),
  account_locked: signInSaying('This account is locked.'),
  account_expired: signInSaying('This account has expired.'),
  scan_expired: signInSaying('That code has expired.'),
  bad_credentials: signInSaying('The username or password is wrong.'),
};

function meaningOf(word, meanings) {
  if (!Object.hasOwn(meanings, word)) throw new Error(`"${word}" means nothing on this route`);
  return meanings[word];
}

function expectRefusal({ status, body }, refusal) {
  const seen = { status, error: body.error, reason: body.reason };
  expect(seen, JSON.stringify(seen)).to.include(refusal);
}

/** For a route that is shown an access token. `fields` are those of a success. */
export function expectAccess(answer, expected, fields, refusalStatus = 401) {
  if (expected === 'yes') expect(ok(answer)).to.deep.include(fields);
  else expectRefusal(answer, meaningOf(expected, { no: { status: refusalStatus, error: 'invalid_token' } }));
}

/** Introspection gives no reasons, so every refusal looks the same. */
export function expectIntrospection(body, expected, fields) {
  if (expected === 'yes') expect(body).to.include({ active: true, ...fields });
  else expect(body).to.eql({ active: false });
}

const todaysUser = ({ user, tenantId }) => ({
  sub: user.id,
  tenant_id: +tenantId,
  authorities: [...user.authorities, ...user.permissions],
});

/** For a route that issues tokens. A success counts only if its token works, and has today's `fields`. */
export async function expectGrant(holder, answer, expected, fields = todaysUser(holder)) {
  if (expected === 'new owner') expect(String(ok(answer).user_id)).to.equal(holder.user.heirId);
  else if (expected === 'yes') expect(ok(await holder.server.me(ok(answer).access_token))).to.deep.include(fields);
  else expectRefusal(answer, meaningOf(expected, GRANT_REFUSALS));
}

function expectShown(page, { status, title, says = '' }) {
  const seen = page.callback ? `back at the app with ${page.params.error ?? 'a code'}` : `on "${page.title}"`;
  expect(page.status, seen).to.equal(status);
  expect(page.title).to.match(title);
  expect(page.text).to.include(says);
}

/** For a page whose success is the page with that `title`. */
export const expectPage = (page, expected, title) =>
  expectShown(page, meaningOf(expected, { ...PAGES, yes: { status: 200, title } }));

export const redeem = (holder, code) =>
  holder.token({ grant_type: 'authorization_code', code, redirect_uri: CALLBACK });

/** For a step of an authorization request, whose success is a code that works. */
export async function expectAuthorization(holder, page, expected) {
  if (expected !== 'yes') return expectShown(page, meaningOf(expected, PAGES));
  expect(page.params ?? {}, `on "${page.title}"`).to.have.property('code');
  await expectGrant(holder, await redeem(holder, page.params.code), expected);
}
