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
import type { Bearer } from '../oauth/tokens/bearer.ts';
import type { TokenCheck } from '../oauth/tokens/check.ts';
import { mayInspect } from '../oauth/tokens/inspection.ts';
import type { KeyRing } from '../oauth/tokens/key-ring.ts';
import { springClaims } from './claims.ts';

const checkParams = z.object({ token: z.string() });

interface Parts {
  tokens: TokenCheck;
  resources: Resources;
  bearer: Bearer;
  keys: KeyRing;
  clientAuthentication: ClientAuthentication;
}

function checkToken({ tokens, resources, clientAuthentication }: Parts): Middleware {
  return async (ctx) => {
    const params = toParams(await readBody(ctx));
    let caller = clientAuthentication.authenticate(ctx, params);
    if (caller instanceof Promise) caller = await caller;
    const live = await tokens.access(required(mergeQuery(ctx, params), 'token'));
    // Its callers know nothing of DPoP, and would take a bound token from whoever had stolen it.
    if (!live || live.token.jkt || !mayInspect(caller, live)) {
      // RemoteTokenServices reads a 400 as a bad token, and any other error as a failure of ours.
      throw new Refusal({
        status: 400,
        error: 'invalid_token',
        reason: 'token_invalid',
        description: 'Token was not recognised',
      });
    }
    const { clientId, accountId, scope, exp, extra, audience } = live.token;
    sendJson(ctx, {
      authorities: [],
      ...extra,
      ...springClaims(live.client, { scope, accountId, fields: extra, audience }),
      // Tells menshen/resource to refuse it even where it checks no audience.
      aud_exclusive: resources.isExclusive(audience) || undefined,
      active: true,
      client_id: clientId,
      sub: accountId,
      exp,
    });
  };
}

export function springOperations(parts: Parts): ApiOperation[] {
  const checking = {
    path: '/oauth/check_token',
    summary: "Check a token, in Spring's format",
    needs: 'client',
    answer: inspectionAnswer,
    handle: checkToken(parts),
  } as const;
  const signingIn = (route: string, grant_type: string, form: z.ZodObject): ApiOperation => ({
    method: 'post',
    path: `/authentication/${route}`,
    summary: `The ${grant_type} grant`,
    needs: 'client',
    headers: ['deviceId', 'TENANT-ID'],
    form,
    answer: tokenAnswer,
    tokenAlias: () => ({ grantType: grant_type }),
  });

  return [
    { method: 'post', form: checkParams, ...checking },
    { method: 'get', query: checkParams, ...checking },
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
      handle(ctx) {
        const pem = String(parts.keys.current().publicKey.export({ type: 'spki', format: 'pem' }));
        ctx.body = { alg: 'SHA256withRSA', value: pem.trim() };
      },
    },
    signingIn('form', 'password', passwordParams),
    signingIn('mobile', 'sms', smsParams),
    signingIn('openid', 'openid', openidParams),
  ];
}
