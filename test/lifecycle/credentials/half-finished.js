// Sign-ins that began with a code or a scan, and wait for their user to add a first factor.
import { expect } from 'chai';
import { mfaTokenOf, otpOf } from '../../support/factors.js';
import { authorizeUrl, createVisitor } from '../../support/visitor.js';
import { expectAuthorization } from '../outcomes.js';
import { confirmScan } from './browsers.js';
import { enrolWithMfaToken } from './factors.js';

const mfaTokenAfter = (grant_type, askForCode) => async (holder) => {
  const { deviceId, ...code } = await askForCode(holder, { client_id: holder.client.client_id });
  const answer = await holder.token({ grant_type, ...code, acr_values: 'mfa' }, { deviceId });
  return mfaTokenOf(answer, 'mfa_enrollment_required');
};

const signInPage = ({ server, client }) =>
  createVisitor().open(authorizeUrl(server, { client_id: client.client_id, scope: client.scope, acr_values: 'mfa' }));

async function pageAfterSms(holder) {
  const { server, user } = holder;
  const tab = await (await signInPage(holder)).follow('a[href*="/sms"]');
  const sent = await tab.submit({ mobile: user.mobile });
  return sent.submit({ mobile: user.mobile, smsCode: server.messages.at(-1).code });
}

async function pageAfterScan(holder) {
  const page = await confirmScan(holder, await signInPage(holder));
  return page.submit({}, '#by-scan button');
}

async function enrolOnPage(holder, page, expected) {
  const next = await page.submit({ otp: otpOf(page.dom.querySelector('#secret').text, 0) });
  const factors = await holder.server.stores.directory.factors.listFor([holder.user.id]);
  expect(factors.length > 0, 'whether a factor was added').to.equal(expected === 'yes');
  await expectAuthorization(holder, expected === 'yes' ? await next.follow('a.button') : next, expected);
}

export const HALF_FINISHED = [
  {
    column: 'mfaToken, after a code',
    name: 'by SMS',
    get: mfaTokenAfter('sms', ({ server, user }, form) => server.smsCode(user.mobile, form)),
    routes: { 'account API and mfa grant': enrolWithMfaToken },
  },
  {
    column: 'mfaToken, after a code',
    name: 'by email',
    get: mfaTokenAfter('email', ({ server, user }, form) => server.emailCode(user.email, form)),
    routes: { 'account API and mfa grant': enrolWithMfaToken },
  },
  { column: 'Page, after a code', get: pageAfterSms, routes: { 'add an authenticator': enrolOnPage } },
  { column: 'Page, after a scan', get: pageAfterScan, routes: { 'add an authenticator': enrolOnPage } },
];
