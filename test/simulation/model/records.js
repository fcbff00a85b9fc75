// The model's copy of what Menshen stores, and the manual's rules about it. Records are plain data:
//
//   users:   { 'A/ann': { password, nickname, authorities, enabled, locked, factor, linked } }, null once removed
//   roles:   { A: { clerk: ['pay'] } }, null once removed
//   tenants: { A: { enabled } }

import { DOOMED, ENDED, GOOD, UNSURE } from './fates.js';

export const recordOf = (records, user) => records.users[user.key];

export const isTenantEnabled = (records, tenant) => records.tenants[tenant.key].enabled;

function isActive(records, user) {
  const record = recordOf(records, user);
  if (!record) return false;
  return record.enabled && !record.locked;
}

export const maySignIn = (records, user) => isActive(records, user) && isTenantEnabled(records, user.tenant);

const ownAuthoritiesOf = (records, user) => recordOf(records, user)?.authorities ?? [];

/** "A token's `authorities` are the user's own, and the permissions of those that name a role of their tenant." */
export function authoritiesOf(records, user) {
  const own = ownAuthoritiesOf(records, user);
  const permissions = own.flatMap((name) => records.roles[user.tenant.key][name] ?? []);
  return [...new Set([...own, ...permissions])].sort();
}

const losesAny = (before, after) => before.some((item) => !after.includes(item));

/** Whether a commit takes an authority of their own from a user whom it does not remove. */
export function losesOwnAuthority({ before, after }, user) {
  if (!recordOf(after, user)) return false;
  return losesAny(ownAuthoritiesOf(before, user), ownAuthoritiesOf(after, user));
}

export const disablesTenant = ({ before, after }, tenant) =>
  isTenantEnabled(before, tenant) && !isTenantEnabled(after, tenant);

/** A commit that was answered has ended its tokens already. One that was not may leave that to a job. */
const endingBy = (commit) => (commit.isConfirmed ? ENDED : DOOMED);

/** "A new password, any of the four account states, and removing the user end all of their families and sessions." */
export function effectOnSignIn(commit, signIn) {
  const { before, after, action } = commit;
  const { user } = signIn;
  if (isActive(before, user) && !isActive(after, user)) return endingBy(commit);

  const isSignedOut = action.user === user && action.change.signsOut?.(before);
  if (!isSignedOut) return GOOD;
  // A user's own change spares the sign-in that made it.
  return action.token?.signIn === signIn ? GOOD : endingBy(commit);
}

/** Losing an authority, or the tenant being disabled, ends a user's access tokens and leaves their sign-ins. */
function effectOnAccessTokens(commit, user) {
  const { before, after } = commit;
  if (disablesTenant(commit, user.tenant)) return endingBy(commit);
  if (losesAny(authoritiesOf(before, user), authoritiesOf(after, user))) return endingBy(commit);
  // The user has lost an authority of their own that a role still gives. The manual does not say what follows.
  if (losesOwnAuthority(commit, user)) return UNSURE;
  return GOOD;
}

export const gainsOwnAuthority = ({ before, after }, user) =>
  losesAny(ownAuthoritiesOf(after, user), ownAuthoritiesOf(before, user));

function holdsRoleThatLoses({ before, after }, user) {
  const permissionsOf = (records, name) => records.roles[user.tenant.key][name] ?? [];
  return ownAuthoritiesOf(after, user).some((name) =>
    losesAny(permissionsOf(before, name), permissionsOf(after, name)),
  );
}

/**
 * The same for one token. A change to a role may judge a token by the authorities with which it was issued, and not by those
 * that its user has gained since. But a token that carries a permission which its user has lost must always end.
 */
export function effectOnAccessToken(commit, token) {
  const { user } = token.signIn;
  const effect = effectOnAccessTokens(commit, user);
  if (!holdsRoleThatLoses(commit, user)) return effect;

  const carriesLostPermission = losesAny(token.authorities, authoritiesOf(commit.after, user));
  if (carriesLostPermission) return effect;
  return effect !== GOOD || token.isOlderThanAuthority ? UNSURE : GOOD;
}
