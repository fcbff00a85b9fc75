import type { Command } from 'commander';
import type { User } from '../accounts/user.ts';
import { PROVIDER_ID } from '../config/provider.ts';
import { SetupError } from '../errors.ts';
import type { Backend } from '../wiring/backend.ts';
import { CLI } from './backend.ts';
import { printNote } from './output.ts';
import { readPassword } from './password-input.ts';
import { byUsername, reportOnUser, userCommand } from './user-command.ts';

async function signOut(user: User, { accounts }: Backend, command: Command): Promise<void> {
  await accounts.signOutEverywhere(user, CLI);
  reportOnUser(command, user, 'Signed out');
}

async function setPassword(user: User, { accounts }: Backend, command: Command): Promise<void> {
  const password = await readPassword();
  const changed = await accounts.setPassword(user, password, CLI);
  reportOnUser(command, changed, 'Set the password of');
}

async function disable(user: User, { accounts }: Backend, command: Command): Promise<void> {
  const changed = await accounts.change(user, { enabled: false }, CLI);
  reportOnUser(command, changed, 'Disabled');
}

async function enable(user: User, { accounts }: Backend, command: Command): Promise<void> {
  const changed = await accounts.change(user, { enabled: true }, CLI);
  reportOnUser(command, changed, 'Enabled');

  if (user.locked || (await accounts.isLockedOut(user))) {
    printNote(`the user is still ${user.locked ? 'locked' : 'locked out'}. "menshen users unlock" lifts that.`);
  }
}

async function remove(user: User, { accounts }: Backend, command: Command): Promise<void> {
  await accounts.remove(user, CLI);
  reportOnUser(command, user, 'Removed');
}

async function link(user: User, { accounts, settings }: Backend, command: Command): Promise<void> {
  const [, providerId = '', openId = ''] = command.args;
  if (!PROVIDER_ID.test(providerId)) throw new SetupError('providerId must be 1 to 64 letters, digits, - or _');

  await accounts.link(user, { providerId, openId }, CLI);
  if (!Object.hasOwn(settings.providers, providerId)) printNote(`the settings have no provider "${providerId}" yet.`);
  reportOnUser(command, user, `Linked ${providerId} to`);
}

async function unlink(user: User, { accounts }: Backend, command: Command): Promise<void> {
  const [, providerId = '', openId] = command.args;
  await accounts.unlink(user, { providerId, openId }, CLI);
  reportOnUser(command, user, `Unlinked ${providerId} from`);
}

async function unlock(user: User, { accounts }: Backend, command: Command): Promise<void> {
  await accounts.liftLimits(user, CLI);
  const unlocked = user.locked ? await accounts.change(user, { locked: false }, CLI) : user;
  reportOnUser(command, unlocked, 'Unlocked');
}

async function resetMfa(user: User, { factors }: Backend, command: Command): Promise<void> {
  await factors.reset(user, CLI);
  reportOnUser(command, { ...user, hasFactor: false }, 'Removed the second factors of');
}

/** Adds the commands that change whether and how a user can sign in. */
export function addUserChangeCommands(users: Command): void {
  userCommand(users, 'sign-out <name>').description("end a user's tokens and sessions").action(byUsername(signOut));

  userCommand(users, 'passwd <name>')
    .description("set a password, and end the user's tokens and sessions")
    .option('--password-stdin', 'read the password from standard input (the default without a terminal)')
    .action(byUsername(setPassword));

  userCommand(users, 'disable <name>')
    .description('disable a user, and end their tokens and sessions')
    .action(byUsername(disable));

  userCommand(users, 'enable <name>').description('enable a user').action(byUsername(enable));

  userCommand(users, 'remove <name>')
    .description('remove a user, with their tokens and sessions')
    .action(byUsername(remove));

  userCommand(users, 'link <name> <providerId> <openId>')
    .description("link a provider's identity to a user")
    .action(byUsername(link));

  userCommand(users, 'unlink <name> <providerId> [openId]')
    .description("unlink a user's identities at a provider, or one of them")
    .action(byUsername(unlink));

  userCommand(users, 'unlock <name>')
    .description("lift a user's lockout and limits on codes, and the state locked")
    .action(byUsername(unlock));

  userCommand(users, 'reset-mfa <name>')
    .description("remove a user's second factors, and sign them out everywhere")
    .action(byUsername(resetMfa));
}
