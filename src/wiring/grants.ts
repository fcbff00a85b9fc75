import { codeGrantHandler } from '../oauth/grants/code.ts';
import { customGrantHandler } from '../oauth/grants/custom.ts';
import { mfaGrantHandler, passkeyGrantHandler } from '../oauth/grants/factors.ts';
import type { FindGrantHandler, GrantHandler } from '../oauth/grants/handler.ts';
import type { MfaTokens } from '../oauth/grants/mfa-tokens.ts';
import { openidGrantHandler } from '../oauth/grants/openid.ts';
import { passwordGrantHandler } from '../oauth/grants/password.ts';
import type { Backend } from './backend.ts';
import type { SignInLogic } from './sign-in.ts';

type GrantEntry = [grantType: string, handler: GrantHandler | FindGrantHandler];

/** Lists the handler of each grant type that signs a user in: the built-in ones, and those of the `grants` hook. */
export function userGrants(
  { hooks, directory, settings }: Backend,
  logic: SignInLogic,
  mfaTokens: MfaTokens,
): GrantEntry[] {
  const { passwordProof, codeProof, factorProof, socialProof, providers, captchas } = logic;

  const reserved: GrantEntry[] = [
    ['password', passwordGrantHandler(passwordProof)],
    ['sms', codeGrantHandler('sms', codeProof)],
    ['openid', openidGrantHandler(providers, socialProof)],
  ];

  // An installation's hook may have had one of these names before Menshen did, and keeps that name.
  const replaceable: GrantEntry[] = [
    ['email', codeGrantHandler('email', codeProof)],
    ['passkey', passkeyGrantHandler(factorProof)],
    ['mfa', mfaGrantHandler(mfaTokens, factorProof)],
  ];
  const notReplaced = replaceable.filter(([grantType]) => !hooks.grants?.[grantType]);

  const partsForHooks = { settings, users: directory.users, passwordProof, codeProof, captchas };
  const ofHooks = Object.entries(hooks.grants ?? {}).map(
    ([grantType, hook]): GrantEntry => [grantType, customGrantHandler(grantType, hook, partsForHooks)],
  );

  return [...reserved, ...notReplaced, ...ofHooks];
}
