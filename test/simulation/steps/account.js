// What users change about their own account, and the sign-ins that need such a change first.

import { otpOf } from '../../support/factors.js';
import { patiently } from '../cluster/network.js';
import { fateOfToken, GOOD } from '../model/fates.js';
import { maySignIn, recordOf } from '../model/records.js';
import { singleUse } from '../model/single-use.js';
import { perform } from '../round.js';
import { newPassword, userChange } from './changes.js';
import { pickMostly } from './choices.js';
import { finishWithRecoveryCode, providerProof, signInByProvider, signInSomehow } from './grants.js';
import { heldBy } from './issuing.js';

/** One of the user's access tokens, most often a good one. A user who has none signs in first. */
async function tokenOf(scene, user, choice) {
  const tokens = () => heldBy(user, scene.model.accessTokens);
  const isGood = (token) => fateOfToken(token) === GOOD;
  if (!tokens().some(isGood)) await signInSomehow(scene, user);
  return pickMostly(tokens(), isGood, choice);
}

/** The parts of an action that calls the account API. `line` is a method and a path below /account/api. */
function asOwner(scene, token, line, form) {
  const { user } = token.signIn;
  const [method, path] = line.split(' ');
  return {
    user,
    token,
    send: () => scene.api.call(`/account/api${path}`, { method, form, bearer: token.value }),
    needs: (records) => maySignIn(records, user),
  };
}

async function changePassword(scene, user, choice) {
  const token = await tokenOf(scene, user, choice);
  if (!token) return undefined;

  const change = newPassword(scene, user);
  return {
    ...asOwner(scene, token, 'PUT /password', { password: change.password }),
    title: `${user.key} sets "${change.password}" with ${token.name}`,
    change,
  };
}

async function link(scene, user, choice) {
  const token = await tokenOf(scene, user, choice);
  if (!token) return undefined;

  const { form, spends } = providerProof(scene, user);
  return {
    ...asOwner(scene, token, 'POST /identities', form),
    title: `${user.key} links an identity with ${token.name} and ${spends[0].name}`,
    spends,
    change: userChange(user, 'identity.linked', { linked: true }),
  };
}

/** The set-up of an authenticator is confirmed once. Until then, a sign-in that begins again is given the same secret. */
function setUpOf(scene, secret, factor) {
  const { setUps } = scene.held;
  if (!setUps.has(secret)) setUps.set(secret, singleUse(`the set-up of ${factor}`, { outlasts: ['refused'] }));
  return setUps.get(secret);
}

async function enrol(scene, user, choice) {
  if (recordOf(scene.model.records, user)?.factor) return undefined;
  const token = await tokenOf(scene, user, choice);
  if (!token) return undefined;
  const begun = await patiently(asOwner(scene, token, 'POST /totp').send);
  if (begun.status !== 200) return undefined;

  const factor = `authenticator ${scene.serial()}`;
  const { secret } = begun.body;

  function keep({ body }, { isAlone }) {
    // Of two enrolments at once, the model cannot see whose codes have stayed.
    if (!isAlone) return;
    for (const [index, value] of body.recovery_codes.entries()) {
      const use = singleUse(`recovery code ${index + 1} of ${factor}`, { outlasts: ['refused', 'unknown'] });
      scene.held.recoveryCodes.push({ user, factor, value, use });
    }
  }

  const confirm = () => asOwner(scene, token, 'POST /totp/confirm', { otp: otpOf(secret, 0) }).send();
  return {
    ...asOwner(scene, token, 'POST /totp/confirm'),
    title: `${user.key} adds ${factor} with ${token.name}`,
    send: confirm,
    spends: [setUpOf(scene, secret, factor)],
    change: {
      ...userChange(user, 'factor.added', { factor }),
      // "Adding a first factor ends the user's other sign-ins."
      signsOut: (before) => !recordOf(before, user).factor,
    },
    keep,
  };
}

async function linkAndSignIn(scene, user, choice) {
  const staysUnlinked = choice % 4 === 0;
  if (!recordOf(scene.model.records, user)?.linked && !staysUnlinked) await perform(scene, await link(scene, user, 0));
  return signInByProvider(scene, user);
}

async function enrolAndFinish(scene, user, choice) {
  await perform(scene, await enrol(scene, user, 0));
  return finishWithRecoveryCode(scene, user, choice);
}

/** Spends a recovery code, and gives the action that sends the same code with a new mfaToken. */
async function reuseRecoveryCode(scene, user) {
  await perform(scene, await enrolAndFinish(scene, user, 0));
  const spent = scene.held.recoveryCodes.findLast((code) => code.user === user && code.use.spent === 'yes');
  return spent && finishWithRecoveryCode(scene, user, 0, [spent]);
}

export const ACCOUNT_STEPS = {
  'sign in by provider': { weight: 3, prepare: linkAndSignIn },
  'finish with a recovery code': { weight: 4, prepare: enrolAndFinish },
  'reuse a recovery code': { weight: 1, prepare: reuseRecoveryCode },
  'change own password': { weight: 3, prepare: changePassword },
  'link an identity': { weight: 3, prepare: link },
  'enrol an authenticator': { weight: 3, prepare: enrol },
};
