// Refreshing, revoking, and presenting something a second time.

import { GOOD } from '../model/fates.js';
import { pick, pickMostly } from './choices.js';
import { signInSomehow } from './grants.js';
import { continuing, heldBy } from './issuing.js';

export function refresh(scene, { name, value, signIn, client, spends }) {
  return {
    ...continuing(scene, signIn, client),
    title: `the app sends ${name}`,
    spends,
    send: () => scene.api.refresh(value, { client }),
  };
}

const isUsable = ({ signIn, spends }) => signIn.fate === GOOD && spends.every(({ spent }) => spent === 'no');

/** One of the user's refresh tokens, most often a good one. A user who has none signs in first. */
async function pickRefreshToken(scene, user, choice) {
  const tokens = () => heldBy(user, scene.held.refreshTokens);
  if (!tokens().some(isUsable)) await signInSomehow(scene, user);
  return pickMostly(tokens(), isUsable, choice);
}

async function refreshAny(scene, user, choice) {
  const token = await pickRefreshToken(scene, user, choice);
  return token && refresh(scene, token);
}

async function revoke(scene, user, choice) {
  const token = await pickRefreshToken(scene, user, choice);
  if (!token) return undefined;
  return {
    title: `the app revokes ${token.name}`,
    user,
    revokes: token.signIn,
    send: () => scene.api.revoke(token.value, token.client),
    needs: () => true,
  };
}

/** Sends an earlier request again, of those that carried something single-use. */
function replay(scene, user, choice) {
  const actions = scene.attempts.map(({ action }) => action);
  const candidates = actions.filter((action) => action.user === user && action.spends?.length && !action.isStale?.());
  return pick(candidates, choice);
}

export const TOKEN_STEPS = {
  refresh: { weight: 8, prepare: refreshAny },
  revoke: { weight: 2, prepare: revoke },
  'replay a request': { weight: 4, prepare: replay },
};
