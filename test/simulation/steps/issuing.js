// What the steps that get tokens have in common.

import { isDeepStrictEqual } from 'node:util';
import { APP } from '../cluster/home.js';
import { authoritiesOf, maySignIn } from '../model/records.js';
import { singleUse } from '../model/single-use.js';

/** Whether a token answer names this user, with the authorities that the records give them. */
export function describesUser(records, user, body) {
  const isSameUser = body.user_id === user.id && body.tenant_id === user.tenant.id;
  return isSameUser && isDeepStrictEqual(body.authorities.toSorted(), authoritiesOf(records, user));
}

/** Keeps the access token and the refresh token of an answer. */
export function keepTokens(scene, { body }, { signIn, client, addAccessToken }) {
  addAccessToken(signIn);

  const name = `refresh token ${scene.held.refreshTokens.length + 1} (${signIn.name})`;
  const worksOnce = client === APP && !scene.hasGrace;
  const spends = worksOnce ? [singleUse(name, { outlasts: ['refused'], reuseEnds: signIn })] : [];
  scene.held.refreshTokens.push({ name, value: body.refresh_token, signIn, client, spends });
}

/** The parts of an action that trades something of an existing sign-in for tokens. */
export function continuing(scene, signIn, client) {
  const { user } = signIn;
  return {
    user,
    signIn,
    needs: (records) => maySignIn(records, user),
    agrees: (records, { body }) => describesUser(records, user, body),
    keep: (answer, { addAccessToken }) => keepTokens(scene, answer, { signIn, client, addAccessToken }),
  };
}

export const heldBy = (user, items) => items.filter(({ signIn }) => signIn.user === user);
