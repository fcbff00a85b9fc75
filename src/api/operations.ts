import { z } from 'zod';
import { DEVICE_GRANT_TYPE } from '../config/client.ts';
import { emailParams, openidParams, passwordParams, smsParams } from '../http/credentials.ts';
import type { Operation } from '../http/operation.ts';
import type { TokenAlias } from '../oauth/grants/request.ts';
import { ROUTES } from '../oauth/provider/paths.ts';
import { type ReadBearerToken, tokenInHeader } from '../oauth/tokens/bearer.ts';
import type { Revocation } from '../oauth/tokens/revocation.ts';
import type { Register } from '../signin/registration.ts';
import { holderAnswer, inspectionAnswer, tokenAnswer } from './answers.ts';
import { me } from './me.ts';
import { registration, registrationParams } from './registration.ts';

/** An operation of the API for apps. With a `tokenAlias` and no `handle`, it is the token endpoint under another name. */
export type ApiOperation = Operation & { tokenAlias?: TokenAlias };

const text = z.string();
const optional = z.string().optional();

/** The form of a token request with this grant type. */
const grantForm = (grantType: string, params: z.ZodObject) =>
  params.extend({
    grant_type: z.literal(grantType),
    scope: optional,
    resource: optional,
    audience: optional,
    acr_values: optional,
    tenant_id: optional,
  });

/** The form of a grant type that signs a user in. */
const signInForm = (grantType: string, params: z.ZodObject) =>
  grantForm(grantType, params.extend({ newPassword: optional.describe('To renew a password that has expired') }));

const tokenForm = z.object({ token: text, token_type_hint: optional });

/** oidc-provider serves these, and checks the parameters of its own grant types. */
const TOKEN_OPERATIONS: Operation[] = [
  {
    method: 'post',
    path: ROUTES.token,
    summary: 'Get tokens',
    needs: 'client',
    headers: ['deviceId', 'TENANT-ID', 'DPoP'],
    form: z.discriminatedUnion('grant_type', [
      signInForm('password', passwordParams),
      signInForm('sms', smsParams),
      signInForm('email', emailParams),
      signInForm('passkey', z.object({ credential: text })),
      signInForm('mfa', z.object({ mfaToken: text, otp: optional, recoveryCode: optional, credential: optional })),
      signInForm('openid', openidParams),
      grantForm('authorization_code', z.object({ code: text, redirect_uri: optional, code_verifier: optional })),
      grantForm('refresh_token', z.object({ refresh_token: text })),
      grantForm('client_credentials', z.object({})),
      grantForm(DEVICE_GRANT_TYPE, z.object({ device_code: text })),
    ]),
    answer: tokenAnswer,
  },
  {
    method: 'post',
    path: ROUTES.introspection,
    summary: 'Inspect a token',
    needs: 'client',
    form: tokenForm,
    answer: inspectionAnswer,
  },
  {
    method: 'post',
    path: ROUTES.revocation,
    summary: 'Revoke a token and its family',
    needs: 'client',
    form: tokenForm,
    status: 200,
  },
];

/** Lists the operations by which an app gets, inspects and ends tokens. */
export function tokenOperations(bearer: ReadBearerToken, register: Register, revocation: Revocation): ApiOperation[] {
  return [
    ...TOKEN_OPERATIONS,
    {
      method: 'get',
      path: '/user/me',
      summary: "The token's user and business fields",
      needs: 'bearer',
      answer: holderAnswer,
      handle: me(bearer),
    },
    {
      method: 'post',
      path: '/user/logout',
      summary: "End the bearer token's own sign-in",
      needs: 'bearer',
      // Not a 204, which the front ends of Spring projects take for a failure.
      answer: z.object({}),
      async handle(ctx) {
        const checkedToken = await bearer(ctx);
        const [, tokenValue] = tokenInHeader(ctx);
        await revocation.logOut(ctx, checkedToken, tokenValue as string);
        ctx.body = {};
      },
    },
    {
      method: 'post',
      path: '/user/regist',
      summary: 'Sign up or link an identity, and get tokens',
      needs: 'client',
      headers: ['deviceId', 'TENANT-ID'],
      form: registrationParams,
      answer: tokenAnswer,
      tokenAlias: registration(register),
    },
  ];
}
