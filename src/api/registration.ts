import { z } from 'zod';
import { invalidRequest } from '../errors.ts';
import {
  channelIn,
  codeCredentials,
  emailParams,
  passwordCredentials,
  passwordParams,
  smsParams,
} from '../http/credentials.ts';
import { type Params, parseParams } from '../http/params.ts';
import type { TokenAlias } from '../oauth/grants/request.ts';
import type { Register, Registration } from '../signin/registration.ts';

/** The form of /user/regist. Which fields it needs depends on the proof that is sent. */
export const registrationParams = z
  .object({
    ...passwordParams.shape,
    ...smsParams.shape,
    ...emailParams.shape,
    signupTicket: z.string(),
    link: z.enum(['true', 'false']),
    newPassword: z.string(),
    scope: z.string(),
    tenant_id: z.string(),
  })
  .partial();

function readRegistration(sent: Params): Registration {
  const params = parseParams(registrationParams, sent);
  const channel = channelIn(params);
  if (channel && params.password !== undefined) {
    throw invalidRequest('parameter_invalid', 'send username and password, or an address and its code, and not both');
  }
  const credentials = channel ? codeCredentials(channel, params) : passwordCredentials(params);
  return { credentials, ticket: params.signupTicket, link: params.link === 'true' };
}

/** The grant type that a client must have in order to send this registration. */
function grantTypeOf(params: Params): string {
  if (params.signupTicket) return 'openid';
  return channelIn(params) ?? 'password';
}

/** Makes /user/regist: the token endpoint with another proof, open to the clients that have the grant type it leads to. */
export function registration(register: Register): TokenAlias {
  return (params) => ({
    grantType: grantTypeOf(params),
    handler: { prove: (attempt, { holds }) => register(attempt, readRegistration(params), holds) },
  });
}
