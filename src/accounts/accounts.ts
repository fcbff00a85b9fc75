import { createIdentityLinks, type IdentityLinkParts } from './identity-links.ts';
import { createNewUsers, type NewUserParts } from './new-users.ts';
import { createPasswordChanges, type PasswordChangeParts } from './password-changes.ts';
import { createUserChanges, type UserChangeParts } from './user-changes.ts';
import { createUserLimits, type UserLimitParts } from './user-limits.ts';

/** What can be done to a user: see `createAccounts`. */
export type Accounts = ReturnType<typeof createAccounts>;

type Parts = NewUserParts & UserChangeParts & PasswordChangeParts & IdentityLinkParts & UserLimitParts;

/** Gathers all that can be done to a user, for the pages, the API and the commands alike. */
export function createAccounts(parts: Parts) {
  return {
    ...createNewUsers(parts),
    ...createUserChanges(parts),
    ...createPasswordChanges(parts),
    ...createIdentityLinks(parts),
    ...createUserLimits(parts),
  };
}
