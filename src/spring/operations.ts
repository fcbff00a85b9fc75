// The routes that Spring Security OAuth had, which old apps and APIs still call.

import type { Middleware } from 'koa';
import { z } from 'zod';
import { holderAnswer, inspectionAnswer, tokenAnswer } from '../api/answers.ts';
import { me } from '../api/me.ts';
import type { ApiOperation } from '../api/operations.ts';
import { Refusal } from '../errors.ts';
import { readBody } from '../http/body.ts';
import { openidParams, passwordParams, smsParams } from '../http/credentials.ts';
import { sendJson } from '../http/json.ts';
import { mergeQuery, required, toParams } from '../http/params.ts';
import type { ClientAuthentication } from '../oauth/clients/authentication.ts';
import type { Resources } from '../oauth/clients/resources.ts';
import type { ReadBearerToken } from '../oauth/tokens/bearer.ts';
import type { TokenCheck } from '../oauth/tokens/check.ts';
import { mayInspect } from '../oauth/tokens/inspection.ts';
import type { KeyRing } from '../oauth/tokens/key-ring.ts';
import { springClaims } from './claims.ts';

const checkParams = z.object({ token: z.string() });

interface Parts {
  tokens: TokenCheck;
  resources: Resources;
  bearer: ReadBearerToken;
  keys: KeyRing;
  clientAuthentication: ClientAuthentication;
}

/** Spring's RemoteTokenServices reads a 400 as a bad token, and any other error as a failure of ours. */
const tokenNotRecognised = () =>
  new Refusal({
    status: 400,
    error: 'invalid_token',
    reason: 'token_invalid',
    description: 'Token was not recognised',
  });

/** Answers /oauth/check_token, which is Spring's form of introspection. */
function checkToken({ tokens, resources, clientAuthentication }: Parts): Middleware {
  return async (ctx) => {
    const params = toParams(await readBody(ctx));
    const caller = await clientAuthentication.authenticate(ctx, params);
    const token = required(mergeQuery(ctx, params), 'token');

    const live = await tokens.access(token);
    if (!live) throw tokenNotRecognised();
    // Spring's APIs know nothing of DPoP, and would take a bound token from whoever had stolen it.
    if (live.token.jkt) throw tokenNotRecognised();
    if (!mayInspect(caller, live)) throw tokenNotRecognised();

    const { clientId, accountId, scope, exp, extra, audience } = live.token;
    sendJson(ctx, {
      authorities: [],
      ...extra,
      ...springClaims(live.client, { scope, accountId, fields: extra, audience }),
      // Tells menshen/resource to refuse the token even where it checks no audience.
      aud_exclusive: resources.isExclusive(audience) ? true : undefined,
      active: true,
      client_id: clientId,
      sub: accountId,
      exp,
    });
  };
}

/** Answers /oauth/token_key, from which Spring's APIs get the key for checking JWTs. */
function publishKey(keys: KeyRing): Middleware {
  return (ctx) => {
    const pem = String(keys.current().publicKey.export({ type: 'spki', format: 'pem' }));
    ctx.body = { alg: 'SHA256withRSA', value: pem.trim() };
  };
}

/** A path that stands for the token endpoint with one grant type. */
function signInOperation(path: string, grantType: string, form: z.ZodObject): ApiOperation {
  return {
    method: 'post',
    path,
    summary: `The ${grantType} grant`,
    needs: 'client',
    headers: ['deviceId', 'TENANT-ID'],
    form,
    answer: tokenAnswer,
    tokenAlias: () => ({ grantType }),
  };
}

/** Lists Spring's routes, each with its handler and its description for the API's reference. */
export function springOperations(parts: Parts): ApiOperation[] {
  const checkTokenRoute = {
    path: '/oauth/check_token',
    summary: "Check a token, in Spring's format",
    needs: 'client',
    answer: inspectionAnswer,
    handle: checkToken(parts),
  } as const;

  return [
    { method: 'post', form: checkParams, ...checkTokenRoute },
    { method: 'get', query: checkParams, ...checkTokenRoute },
    {
      method: 'get',
      path: '/user',
      summary: 'As /user/me',
      needs: 'bearer',
      answer: holderAnswer,
      handle: me(parts.bearer),
    },
    {
      method: 'get',
      path: '/oauth/token_key',
      summary: 'The public key that signs now',
      answer: z.object({ alg: z.string(), value: z.string() }),
      handle: publishKey(parts.keys),
    },
    signInOperation('/authentication/form', 'password', passwordParams),
    signInOperation('/authentication/mobile', 'sms', smsParams),
    signInOperation('/authentication/openid', 'openid', openidParams),
  ];
}
