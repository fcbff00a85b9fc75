import { ok, refused } from '../../support/api.js';
import { authorizeUrl, codeFor, createVisitor, exchange } from '../../support/visitor.js';
import { MOBILES } from './accounts.js';

export const SHOP = { client_id: 'shop', scope: 'openid profile' };
export const DEVICE = { deviceId: 'a-phone' };

export async function guessWrongly(site, username, times) {
  for (let n = 0; n < times; n++) refused(await site.password(username, { password: 'wrong' }), 400, 'bad_credentials');
}

/** A browser that has signed in and consented, and the tokens that the shop got. */
export async function signInBrowser(site, username) {
  const visitor = createVisitor();
  const code = await codeFor(site, { username }, SHOP, visitor);
  return { visitor, tokens: ok(await exchange(site, code, 'shop')) };
}

/** What users are in the middle of when the server stops. */
export async function leaveUnfinished(site, wechat, signedIn) {
  await guessWrongly(site, 'guessed', 2);
  const spent = ok(await site.password('latecomer', {}, { client: 'public' })).refresh_token;
  const newcomer = { grant_type: 'openid', providerId: 'weixin', code: wechat.codeFor({ openid: 'o-newcomer' }) };
  ok(await site.call('/code/sms', { form: { mobile: MOBILES.texter }, headers: DEVICE }));
  return {
    message: site.lastMessage(),
    rotation: { spent, successor: ok(await site.refresh(spent, { client: 'public' })) },
    signupTicket: refused(await site.token(newcomer), 400, 'signup_required').signupTicket,
    device: ok(await site.call('/oauth/device_authorization', { form: { scope: 'openid' }, client: 'tv' })),
    signInPage: await createVisitor().open(authorizeUrl(site, SHOP)),
    // Last, since it lives the shortest.
    code: await codeFor(site, undefined, SHOP, signedIn),
  };
}
