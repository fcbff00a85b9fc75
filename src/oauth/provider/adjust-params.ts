import type { KoaContextWithOIDC } from 'oidc-provider';
import { assertSane } from '../../http/params.ts';
import { clientOf } from '../clients/entries.ts';
import { withoutLackingStandard } from '../clients/scopes.ts';
import { tenantOf } from '../clients/tenant.ts';
import { type ClientRequest, oauthState, type RawParams } from '../state.ts';
import { tokenId } from '../tokens/record.ts';
import { whenClientIsKnown } from './internals.ts';

function mergeRequest(params: RawParams, request: ClientRequest | undefined): void {
  for (const name in params) {
    const sent = params[name];
    const extra = request?.form?.[name] || (name === 'client_id' ? request?.clientId : undefined);
    // Two values make a list, which oidc-provider refuses as a repeated parameter.
    if (extra && extra !== sent) params[name] = sent === undefined ? extra : [extra, sent].flat();
    const value = params[name];
    if (typeof value === 'string') assertSane(name, value);
  }
}

/** oidc-provider's own grants know no tenants, and must refuse a wrong one too. */
function checkNamedTenant(ctx: KoaContextWithOIDC): void {
  const named = ctx.oidc.body?.tenant_id || oauthState(ctx).request?.form?.tenant_id || ctx.req.headers['tenant-id'];
  if (named) whenClientIsKnown(ctx, () => tenantOf(ctx, clientOf(ctx), String(named)));
}

/** A browser holds one account, so choosing another is signing in. `screen` picks the first page. */
function mapPrompts(params: RawParams): void {
  if (typeof params.prompt !== 'string' || !/select_account|create/.test(params.prompt)) return;
  const prompts = params.prompt.split(' ');
  if (prompts.includes('create')) params.screen = 'sign-up';
  params.prompt = [
    ...new Set(prompts.map((prompt) => (/^(select_account|create)$/.test(prompt) ? 'login' : prompt))),
  ].join(' ');
}

/** Some libraries ask at each refresh for what they first asked for, and not for what they were given. */
function dropLackingScopes(ctx: KoaContextWithOIDC, params: RawParams): void {
  const { scope } = params;
  if (params.grant_type !== 'refresh_token' || typeof scope !== 'string') return;
  whenClientIsKnown(ctx, () =>
    Object.assign(params, { scope: withoutLackingStandard(clientOf(ctx), scope) || undefined }),
  );
}

/** What happens to each request's parameters before oidc-provider acts on them. */
export function adjustParams(ctx: KoaContextWithOIDC, params: RawParams): void {
  mergeRequest(params, oauthState(ctx).request);
  if (params.resource !== undefined) params.resource = undefined;
  if (ctx.oidc.route === 'token') {
    checkNamedTenant(ctx);
    dropLackingScopes(ctx, params);
  } else mapPrompts(params);
  if (typeof params.token === 'string') {
    oauthState(ctx).sentToken = params.token;
    params.token = tokenId(params.token);
  }
}
