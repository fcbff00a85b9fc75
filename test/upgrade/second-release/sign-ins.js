// Steps of signing in that several topics share.
import { expect } from 'chai';
import { decodeJwt } from 'jose';
import { ok } from '../../support/api.js';
import { addTotp, mfaTokenOf } from '../../support/factors.js';
import { authorizeUrl, createVisitor, exchange, passThrough } from '../../support/visitor.js';

/** A new user with an authenticator. Gives the user, the authenticator's `secret` and the recovery `codes`. */
export async function addUserWithTotp(site, username, fields) {
  const { user, access_token } = await site.signedIn(username, fields);
  return { user, ...(await addTotp(site, access_token)) };
}

/** Sends the password of a user who has a second factor, and gives the mfaToken. */
export const beginSignIn = async (site, { username }, form) => mfaTokenOf(await site.password(username, form));

/** What an API is told of the access token in an answer, which must be a success. */
export const claimsOf = (site, answer) => site.introspect(ok(answer).access_token);

/** The shop's sign-in page, in a new browser. */
export const openSignInPage = (site, params) =>
  createVisitor().open(authorizeUrl(site, { client_id: 'shop', scope: 'openid', ...params }));

/** Consents if `page` asks for that, and gives the username and the ID token's claims that the shop then gets. */
export async function claimsAtShop(site, page) {
  const isSignInPage = Boolean(page.dom?.querySelector('[name=username]'));
  expect(isSignInPage, page.text).to.equal(false);
  const end = await passThrough(page);
  expect(end.params, end.text).to.be.an('object').with.property('code');
  const { username, id_token } = ok(await exchange(site, end.params.code, 'shop'));
  return { ...decodeJwt(id_token), username };
}
