// "No token works that should have ended, and no good token is refused": tries what the users hold.

import { ISSUER, patiently } from './cluster/network.js';
import { ENDED, fateOfToken, GOOD, worsen } from './model/fates.js';
import { isTenantEnabled } from './model/records.js';
import { Violation } from './model/violation.js';

function compare(name, fate, works, node) {
  if (works && fate === ENDED) throw new Violation(`${name} should have ended, and works on node ${node}`);
  if (!works && fate === GOOD) throw new Violation(`${name} is good, and node ${node} refuses it`);
}

async function probeAccessToken(scene, token, node) {
  const { status, body } = await patiently(() => scene.api.me(token.value));
  if (status !== 200 && status !== 401) throw new Violation(`${token.name} gets ${status} at /user/me`);

  const works = status === 200;
  compare(token.name, fateOfToken(token), works, node);
  // Where the manual allows either, the first refusal decides: a token that has ended never returns.
  if (!works) worsen(token, ENDED);

  const { user } = token.signIn;
  if (works && (body.user_id !== user.id || body.tenant_id !== user.tenant.id)) {
    throw new Violation(`${token.name} passes for user ${body.user_id} of tenant ${body.tenant_id}`);
  }
}

async function probeSession(scene, { browser, signIn }, node) {
  const { tenant } = signIn.user;
  const response = await patiently(() => browser.request(`${ISSUER}/account?tenant_id=${tenant.id}`));
  await response.arrayBuffer();
  if (response.status >= 400) throw new Violation(`${signIn.name} gets ${response.status} at /account`);

  // A session rests while its tenant is disabled, and works again afterwards.
  const isResting = !isTenantEnabled(scene.model.records, tenant);
  compare(signIn.name, isResting ? ENDED : signIn.fate, response.status === 200, node);
}

/** Tries the access tokens and the sessions of these tenants' users on one node. */
export function probe(scene, tenants, node) {
  const isConcerned = ({ signIn }) => tenants.includes(signIn.user.tenant);
  const tokens = scene.model.accessTokens.filter(isConcerned);
  const sessions = scene.held.sessions.filter(isConcerned);
  return scene.network.atNode(node, () =>
    Promise.all([
      ...tokens.map((token) => probeAccessToken(scene, token, node)),
      ...sessions.map((session) => probeSession(scene, session, node)),
    ]),
  );
}
