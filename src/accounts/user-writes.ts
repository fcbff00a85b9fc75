// Writing a user's record within a change, with or without signing the user out.

import { randomBytes } from 'node:crypto';
import { notFound, signedOut } from '../errors.ts';
import type { Actor } from './actor.ts';
import type { Change } from './commit.ts';
import type { UpdateOptions } from './directory.ts';
import { endSignIns } from './endings.ts';
import type { KeptSignIn } from './sign-outs.ts';
import { unlessSignedOut } from './status.ts';
import type { User, UserFields } from './user.ts';

const STAMP_BYTES = 12;

/** Fields that are to be written to a user's record, and who writes them. */
export interface UserWrite extends Pick<UpdateOptions, 'changesHands' | 'precondition'> {
  /** The user as the caller has read them. */
  user: User;
  fields: Partial<UserFields>;
  actor: Actor;
}

/** Makes a random stamp for a user. Sessions and grants copy the stamp, and end when it is replaced. */
export const newStamp = () => randomBytes(STAMP_BYTES).toString('base64url');

/**
 * Writes the fields, and gives the user as they then are. It refuses a user's own change if they have been signed out
 * meanwhile, and an administrator's if it would leave their tenant without an administrator.
 */
export async function updateUser(change: Change, { user, fields, actor, ...options }: UserWrite): Promise<User> {
  const { ifStamp } = unlessSignedOut(user, actor);
  const keepAdministratorOf = actor.administers;
  const updated = await change.directory.users.update(user.id, fields, { ...options, ifStamp, keepAdministratorOf });
  if (updated) return updated;
  throw ifStamp ? signedOut() : notFound('user_unknown', 'the user no longer exists');
}

/**
 * Writes the fields as `updateUser` does, and ends all of the user's sign-ins but the one that is `kept`. The new stamp
 * is committed first, so a sign-in that is under way either sees it, or has stored its grant in time for the job to
 * find it.
 */
export async function updateAndSignOut(change: Change, write: UserWrite, kept?: KeptSignIn): Promise<User> {
  const { user } = write;
  const stamp = newStamp();
  const fields = { ...write.fields, stamp, signedOutAt: Date.now() };
  const updated = await updateUser(change, { ...write, fields });

  const carried = kept && { ...kept, from: user.stamp, to: stamp };
  change.owe(endSignIns([user.id], carried));
  return updated;
}

interface SignOutOptions {
  /**
   * Who is signing the user out. If it is the user, the sign-out is refused once another has overtaken it. Leave it out
   * for a sign-out that is wanted even then.
   */
  actor?: Actor;
  kept?: KeptSignIn;
}

/** Ends all of a user's sign-ins but the one that is `kept`, and changes nothing else. Gives the user, with their new stamp. */
export function signOut(change: Change, user: User, { actor = {}, kept }: SignOutOptions = {}): Promise<User> {
  return updateAndSignOut(change, { user, fields: {}, actor }, kept);
}
