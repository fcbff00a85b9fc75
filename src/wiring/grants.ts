import { codeGrant } from '../oauth/grants/code.ts';
import { customGrant } from '../oauth/grants/custom.ts';
import { mfaGrant, passkeyGrant } from '../oauth/grants/factors.ts';
import type { MfaTokens } from '../oauth/grants/mfa-tokens.ts';
import { openidGrant } from '../oauth/grants/openid.ts';
import { passwordGrant } from '../oauth/grants/password.ts';
import type { FindGrant, UserGrant } from '../oauth/grants/user-grant.ts';
import type { Backend } from './backend.ts';
import type { SignInLogic } from './sign-in.ts';

/** Each grant that signs a user in, by its `grant_type`. */
export function userGrants(
  { hooks, directory, settings }: Backend,
  logic: SignInLogic,
  mfaTokens: MfaTokens,
): [string, UserGrant | FindGrant][] {
  const { passwordProof, codeProof, captchas } = logic;
  const hooked = Object.entries(hooks.grants ?? {}).map(([name, grant]): [string, UserGrant] => [
    name,
    customGrant(name, grant, { settings, users: directory.users, passwordProof, codeProof, captchas }),
  ]);
  // An installation's hook may have had one of these names before Menshen did, and keeps it.
  const yielding: [string, UserGrant | FindGrant][] = [
    ['email', codeGrant('email', codeProof)],
    ['passkey', passkeyGrant(logic.factorProof)],
    ['mfa', mfaGrant(mfaTokens, logic.factorProof)],
  ];
  return [
    ['password', passwordGrant(passwordProof)],
    ['sms', codeGrant('sms', codeProof)],
    ['openid', openidGrant(logic.providers, logic.socialProof)],
    ...yielding.filter(([name]) => !hooks.grants?.[name]),
    ...hooked,
  ];
}
