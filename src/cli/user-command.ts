// What the commands on one user share: finding the user whom the command line names, and reporting what was done.

import type { Command } from 'commander';
import { userToJson } from '../accounts/json.ts';
import type { User } from '../accounts/user.ts';
import { notFound } from '../errors.ts';
import { emailKey } from '../values/email.ts';
import { DEFAULT_TENANT, type Id, isId } from '../values/id.ts';
import { asMobile } from '../values/mobile.ts';
import type { Backend } from '../wiring/backend.ts';
import { idArgument } from './arguments.ts';
import { withBackend } from './backend.ts';
import { print } from './output.ts';

/** The work of a command, once its user has been found. */
type UserAction = (user: User, backend: Backend, command: Command) => Promise<void>;

type FindUser = (backend: Backend, tenantId: Id, name: string) => Promise<User | undefined>;

const findByUsername: FindUser = ({ directory }, tenantId, name) => directory.users.findByUsername(tenantId, name);

const findByAnyName: FindUser = async ({ directory: { users }, settings }, tenantId, name) => {
  const byUsername = await users.findByUsername(tenantId, name);
  if (byUsername) return byUsername;

  const mobile = asMobile(name, settings.sms.defaultRegion);
  const byMobile = mobile ? await users.findByMobile(tenantId, mobile) : undefined;
  if (byMobile) return byMobile;

  if (!isId(name)) return users.findByEmail(tenantId, emailKey(name) ?? '');
  const byId = await users.findById(name);
  return byId?.tenantId === tenantId ? byId : undefined;
};

function actionOnUser(findUser: FindUser, act: UserAction) {
  // Commander passes the command's arguments, then its options, and last the command itself.
  return (name: string, ...rest: unknown[]) => {
    const command = rest.at(-1) as Command;
    const { tenant } = command.opts();
    return withBackend(command, async (backend) => {
      const user = await findUser(backend, tenant, name);
      if (!user) throw notFound('user_unknown', `there is no user "${name}" in tenant ${tenant}`);
      await act(user, backend, command);
    });
  };
}

/** Makes the action of a command whose first argument is a username. */
export const byUsername = (act: UserAction) => actionOnUser(findByUsername, act);

/**
 * Makes the action of a command whose first argument is a username, a mobile, an id or an address. It is only for
 * commands that change nothing: a second `remove 42` must not go on to the user whose id that is.
 */
export const byAnyName = (act: UserAction) => actionOnUser(findByAnyName, act);

/** Adds a command on one user, with the option that names the user's tenant. */
export function userCommand(users: Command, usage: string): Command {
  return users.command(usage).option('--tenant <id>', "the user's tenant", idArgument('--tenant'), DEFAULT_TENANT);
}

/** Prints the user with --json, and else a sentence that starts with `done`, such as "Added". */
export function reportOnUser(command: Command, user: User, done: string): void {
  print(command, userToJson(user), `${done} ${user.username} (id ${user.id}, tenant ${user.tenantId}).`);
}
