import { codeGrant } from '../oauth/grants/code.ts';
import { customGrant } from '../oauth/grants/custom.ts';
import { mfaGrant, passkeyGrant } from '../oauth/grants/factors.ts';
import type { MfaTokens } from '../oauth/grants/mfa-tokens.ts';
import { openidGrant } from '../oauth/grants/openid.ts';
import { passwordGrant } from '../oauth/grants/password.ts';
import type { FindGrant, UserGrant } from '../oauth/grants/user-grant.ts';
import type { Backend } from './backend.ts';
import type { SignInLogic } from './sign-in.ts';

type GrantEntry = [grantType: string, handler: UserGrant | FindGrant];

/** Lists the handler of each grant type that signs a user in: the built-in ones, and those of the `grants` hook. */
export function userGrants(
  { hooks, directory, settings }: Backend,
  logic: SignInLogic,
  mfaTokens: MfaTokens,
): GrantEntry[] {
  const { passwordProof, codeProof, factorProof, socialProof, providers, captchas } = logic;

  const reserved: GrantEntry[] = [
    ['password', passwordGrant(passwordProof)],
    ['sms', codeGrant('sms', codeProof)],
    ['openid', openidGrant(providers, socialProof)],
  ];

  // An installation's hook may have had one of these names before Menshen did, and keeps that name.
  const replaceable: GrantEntry[] = [
    ['email', codeGrant('email', codeProof)],
    ['passkey', passkeyGrant(factorProof)],
    ['mfa', mfaGrant(mfaTokens, factorProof)],
  ];
  const notReplaced = replaceable.filter(([grantType]) => !hooks.grants?.[grantType]);

  const partsForHooks = { settings, users: directory.users, passwordProof, codeProof, captchas };
  const ofHooks = Object.entries(hooks.grants ?? {}).map(
    ([grantType, hook]): GrantEntry => [grantType, customGrant(grantType, hook, partsForHooks)],
  );

  return [...reserved, ...notReplaced, ...ofHooks];
}
