import type { Context } from 'koa';
import { z } from 'zod';
import type { Organization } from '../accounts/organization.ts';
import { asksForFactor } from '../accounts/status.ts';
import type { ClientList } from '../config/client-list.ts';
import type { Callers } from '../http/callers.ts';
import { channelIn, codeCredentials, emailParams, smsParams } from '../http/credentials.ts';
import type { Operation } from '../http/operation.ts';
import { bodyParams, required } from '../http/params.ts';
import type { ClientAuthentication } from '../oauth/clients/authentication.ts';
import { ACCOUNT_SCOPE } from '../oauth/clients/scopes.ts';
import { resolveTenantNames, tenantOf } from '../oauth/clients/tenant.ts';
import type { MfaTokens } from '../oauth/grants/mfa-tokens.ts';
import { assertScope } from '../oauth/tokens/bearer.ts';
import type { Attempt } from '../signin/attempt.ts';
import type { Authenticate } from '../signin/authenticate.ts';
import type { NewPasswords } from '../signin/new-password.ts';

interface Parts {
  authenticate: Authenticate;
  mfaTokens: MfaTokens;
  newPasswords: NewPasswords;
  organization: Organization;
  clients: ClientList;
  callers: Callers;
  clientAuthentication: ClientAuthentication;
}

const resetForm = z
  .object({ ...smsParams.shape, ...emailParams.shape, tenant_id: z.string() })
  .partial()
  .extend({ password: z.string() });

/** The operation by which an app sets a forgotten password. It goes through the gate like a sign-in, but issues no tokens. */
export function resetOperation(parts: Parts): Operation {
  const { authenticate, mfaTokens, newPasswords, organization, clients, callers, clientAuthentication } = parts;

  async function handle(ctx: Context) {
    const params = await bodyParams(ctx);
    const client = await clientAuthentication.authenticate(ctx, params);
    assertScope(ctx, client.scope, ACCOUNT_SCOPE);

    const credentials = codeCredentials(channelIn(params) ?? 'email', params);
    const namedTenant = await resolveTenantNames(ctx, organization, params.tenant_id);
    const attempt: Attempt = {
      tenantId: tenantOf(ctx, client, namedTenant),
      caller: callers.api(ctx, client.client_id),
      clientGeneration: clients.generationOf(client.client_id),
      via: 'grant',
      captchaMode: 'off',
      asksForFactor: asksForFactor(client),
    };

    // A required action, such as a second factor, comes back as a refusal that carries an mfaToken.
    const refusal = await authenticate(attempt, {
      method: 'reset',
      prove: (holds) => newPasswords.reset(attempt, credentials, required(params, 'password'), holds),
      conclude: (authentication) => mfaTokens.refusalFor(attempt, 'reset', authentication, { issuesNothing: true }),
    });
    if (refusal) throw refusal;
    ctx.body = {};
  }

  return {
    method: 'post',
    path: '/user/reset',
    summary: 'Set a forgotten password, with a code that was sent for the purpose reset',
    needs: 'client',
    headers: ['deviceId', 'TENANT-ID'],
    form: resetForm,
    answer: z.object({}),
    handle,
  };
}
