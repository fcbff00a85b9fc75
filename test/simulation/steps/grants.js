// Signing in from an app, by each way.

import { ok } from '../../support/api.js';
import { APP, lastCodeSentTo } from '../cluster/home.js';
import { patiently } from '../cluster/network.js';
import { GOOD } from '../model/fates.js';
import { maySignIn, recordOf } from '../model/records.js';
import { singleUse } from '../model/single-use.js';
import { perform } from '../round.js';
import { firstRecordOf } from '../scene.js';
import { pickMostly } from './choices.js';
import { continuing, describesUser, heldBy, keepTokens } from './issuing.js';

const asksForFactor = ({ body }) => body.reason === 'mfa_required';

/** An action that sends a first proof. It succeeds with tokens, or with an mfaToken for a user who has a second factor. */
function firstProof(scene, user, { title, form, headers, spends, holds = () => true }) {
  function keep(answer, { addSignIn, addAccessToken }) {
    const signIn = addSignIn('sign-in');
    if (!asksForFactor(answer)) return keepTokens(scene, answer, { signIn, client: APP, addAccessToken });

    // One that rests on an identity also ends with the link, which the model does not follow.
    if (form.grant_type === 'openid') return;
    // It is spent just before the recovery code, so a failure between the two costs it.
    const use = singleUse(`the mfaToken of ${signIn.name}`, { outlasts: ['refused'] });
    scene.held.mfaTokens.push({ value: answer.body.mfaToken, signIn, use });
  }

  function agrees(records, answer) {
    if (recordOf(records, user).factor) return asksForFactor(answer);
    return !asksForFactor(answer) && describesUser(records, user, answer.body);
  }

  return {
    title,
    user,
    spends,
    signsIn: true,
    send: () => scene.api.token({ ...form, tenant_id: user.tenant.id }, { client: APP, headers }),
    succeeded: (answer) => answer.status === 200 || asksForFactor(answer),
    needs: (records) => maySignIn(records, user) && holds(recordOf(records, user)),
    agrees,
    keep,
  };
}

export const passwordOf = (scene, user) => (recordOf(scene.model.records, user) ?? firstRecordOf(user)).password;

export function signInByPassword(scene, user, password = passwordOf(scene, user)) {
  return firstProof(scene, user, {
    title: `${user.key} signs in with "${password}"`,
    form: { grant_type: 'password', username: user.username, password },
    holds: (record) => record.password === password,
  });
}

/** Has a code sent by `channel`, and gives the parts of a request that presents it. */
export async function requestCode(scene, user, channel) {
  const field = channel === 'sms' ? 'mobile' : 'email';
  const recipient = { [field]: user[field] };
  const headers = { deviceId: `device-${scene.serial()}` };
  const request = { form: { ...recipient, tenant_id: user.tenant.id }, headers };
  ok(await patiently(() => scene.api.call(`/code/${channel}`, request)));

  const code = lastCodeSentTo(scene.home, user[field]);
  return { form: { grant_type: channel, ...recipient, [`${channel}Code`]: code }, headers };
}

async function signInByCode(scene, user, channel) {
  // Anyone else may be sent no code.
  if (!maySignIn(scene.model.records, user)) return undefined;

  const request = await requestCode(scene, user, channel);
  const name = `the ${channel} code of ${request.headers.deviceId}`;
  const spends = [singleUse(name, { outlasts: ['refused', 'unknown'] })];
  return firstProof(scene, user, { title: `${user.key} signs in with ${name}`, ...request, spends });
}

/** The parameters that prove the user's identity at the provider, and the single use of their code. */
export function providerProof(scene, user) {
  const code = scene.wechat.codeFor({ openid: user.openid, nickname: user.username });
  return { form: { providerId: 'wechat', code }, spends: [singleUse(`provider code ${scene.serial()}`)] };
}

export function signInByProvider(scene, user) {
  const { form, spends } = providerProof(scene, user);
  return firstProof(scene, user, {
    title: `${user.key} signs in with ${spends[0].name}`,
    form: { grant_type: 'openid', ...form },
    spends,
    holds: (record) => record.linked,
  });
}

/** An action that finishes a sign-in with one of the recovery codes `among`, if any is the user's. */
export async function finishWithRecoveryCode(scene, user, choice, among = scene.held.recoveryCodes) {
  const codes = among.filter((code) => code.user === user);
  if (codes.length === 0) return undefined;

  const isReady = ({ signIn, use }) => signIn.fate === GOOD && use.spent === 'no';
  if (!heldBy(user, scene.held.mfaTokens).some(isReady)) await perform(scene, signInByPassword(scene, user));
  const mfaToken = pickMostly(heldBy(user, scene.held.mfaTokens), isReady, choice);
  if (!mfaToken) return undefined;

  const factor = recordOf(scene.model.records, user)?.factor;
  const isGoodCode = (one) => one.factor === factor && one.use.spent === 'no';
  const code = pickMostly(codes, isGoodCode, choice >> 4);
  const form = { grant_type: 'mfa', mfaToken: mfaToken.value, recoveryCode: code.value };
  return {
    ...continuing(scene, mfaToken.signIn, APP),
    title: `${user.key} sends ${mfaToken.use.name} with ${code.use.name}`,
    spends: [mfaToken.use, code.use],
    signsIn: true,
    send: () => scene.api.token(form, { client: APP }),
    needs: (records) => maySignIn(records, user) && recordOf(records, user).factor === code.factor,
  };
}

/** Gets the user tokens, if they can have any. */
export async function signInSomehow(scene, user) {
  const { records } = scene.model;
  if (!maySignIn(records, user)) return;
  const hasFactor = recordOf(records, user).factor;
  await perform(scene, hasFactor ? await finishWithRecoveryCode(scene, user, 0) : signInByPassword(scene, user));
}

export const GRANT_STEPS = {
  'sign in by password': { weight: 6, prepare: (scene, user) => signInByPassword(scene, user) },
  'sign in by SMS': { weight: 3, prepare: (scene, user) => signInByCode(scene, user, 'sms') },
  'sign in by email': { weight: 3, prepare: (scene, user) => signInByCode(scene, user, 'email') },
};
