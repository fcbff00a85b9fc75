import { isDeepStrictEqual } from 'node:util';
import { expect } from 'chai';
import { ok } from '../../support/api.js';
import { authorizeUrl, codeFor, createVisitor, signInOn } from '../../support/visitor.js';
import { expectAuthorization, expectPage } from '../outcomes.js';
import { KEPT_SCOPE } from '../scene.js';

const NEW_PASSWORD = { password: 'typed on an old page' };

const authorize = ({ server, client }, visitor, scope) =>
  visitor.open(authorizeUrl(server, { client_id: client.client_id, scope }));
const openAccount = ({ server, tenantId }, visitor) => visitor.open(`${server.issuer}/account?tenant_id=${tenantId}`);

async function session({ server, user, client }) {
  const visitor = createVisitor();
  await codeFor(server, user, { client_id: client.client_id }, visitor);
  return visitor;
}

const signInPage = (holder) => authorize(holder, createVisitor());

/** The page that follows the password, which must be the one that the table calls `name`. */
const pageAfterSignIn = (name) => async (holder) => {
  const page = await signInOn(await signInPage(holder), holder.user);
  expectPage(page, name);
  return page;
};

/** Goes to the QR code on a sign-in page, and has an app of the user's allow it. */
export async function confirmScan({ server, token, user }, signInPage) {
  const page = await signInPage.follow('a[href*="/scan"]');
  const { username, password } = user;
  const { access_token: bearer } = ok(await token({ grant_type: 'password', username, password }));
  const { pathname } = new URL(page.dom.querySelector('.qr img').getAttribute('data-content'));
  ok(await server.call(pathname, { bearer, form: { decision: 'allow' } }), 204);
  return page;
}

const consentsOf = ({ server, user }) => server.stores.directory.consents.listFor(user.id);
const passwordOf = async ({ server, user }) => (await server.stores.directory.users.findById(user.id))?.passwordHash;

/** Submits a form that must change what `read` gives if it is accepted, and only then. */
async function submitWatching(read, holder, page, fields, expected) {
  const before = await read(holder);
  const next = await page.submit(fields);
  expect(!isDeepStrictEqual(await read(holder), before), 'whether the form changed anything').to.equal(
    expected === 'yes',
  );
  return next;
}

export const BROWSERS = [
  {
    column: 'Session, at /account',
    name: 'session',
    get: session,
    routes: {
      '/account': async (holder, visitor, expected) =>
        expectPage(await openAccount(holder, visitor), expected, /^Your account$/),
    },
  },
  {
    column: 'Session, at /account',
    name: 'open account page',
    needsLocalPassword: true,
    get: async (holder) => openAccount(holder, await session(holder)),
    routes: {
      async 'change the password'(holder, page, expected) {
        const next = await submitWatching(passwordOf, holder, page, NEW_PASSWORD, expected);
        expectPage(next, expected, /^Your password is set$/);
      },
    },
  },
  {
    column: 'Session, at /oauth/authorize',
    // So that getting through also needs the consent that was given with the first sign-in.
    client: { auto_approve: false },
    get: session,
    routes: {
      '/oauth/authorize': async (holder, visitor, expected) =>
        expectAuthorization(holder, await authorize(holder, visitor, KEPT_SCOPE), expected),
    },
  },
  {
    column: 'Sign-in page',
    get: signInPage,
    routes: {
      async 'sign in'(holder, page, expected) {
        const { user } = holder;
        await expectAuthorization(holder, await signInOn(page, user, { password: user.password }), expected);
      },
    },
  },
  {
    column: 'Consent page',
    client: { auto_approve: false },
    get: pageAfterSignIn('consent'),
    routes: {
      async allow(holder, page, expected) {
        const next = await submitWatching(consentsOf, holder, page, { decision: 'allow' }, expected);
        await expectAuthorization(holder, next, expected);
      },
    },
  },
  {
    column: 'Expired-password page',
    needsLocalPassword: true,
    user: { passwordExpired: true },
    get: pageAfterSignIn('password_expired'),
    routes: {
      async renew(holder, page, expected) {
        const next = await submitWatching(passwordOf, holder, page, NEW_PASSWORD, expected);
        await expectAuthorization(holder, next, expected);
      },
    },
  },
  {
    column: 'Confirmed scan',
    get: async (holder) => confirmScan(holder, await signInPage(holder)),
    routes: {
      'carry on': async (holder, page, expected) =>
        expectAuthorization(holder, await page.submit({}, '#by-scan button'), expected),
    },
  },
];
