import type { KoaContextWithOIDC } from 'oidc-provider';
import { assertSane } from '../../http/params.ts';
import { clientOf } from '../clients/entries.ts';
import { withoutLackingStandard } from '../clients/scopes.ts';
import { tenantOf } from '../clients/tenant.ts';
import { whenClientIsKnown } from '../internals.ts';
import { type ClientRequest, oauthState, type RawParams } from '../state.ts';
import { tokenId } from '../tokens/record.ts';

/** Checks and changes a request's parameters, in place, before oidc-provider acts on them. */
export function adjustParams(ctx: KoaContextWithOIDC, params: RawParams): void {
  const state = oauthState(ctx);
  mergeAndCheck(params, state.request);

  // We read `resource` ourselves (see `createResources`), and oidc-provider must not act on it.
  if (params.resource !== undefined) params.resource = undefined;

  if (ctx.oidc.route === 'token') {
    checkNamedTenant(ctx);
    dropLackingScopes(ctx, params);
  } else {
    mapPrompts(params);
  }

  // At introspection and revocation, oidc-provider would turn a JWT away.
  if (typeof params.token === 'string') {
    state.sentToken = params.token;
    params.token = tokenId(params.token);
  }
}

/** Fills in what our own steps have read of the request, and refuses any value that is too long or not valid text. */
function mergeAndCheck(params: RawParams, request: ClientRequest | undefined): void {
  // `params` has a key for each parameter that the route takes, whether or not it was sent.
  for (const name in params) {
    const theirs = params[name];
    const ours = readByOurSteps(request, name);
    // Two values make a list, which oidc-provider refuses as a repeated parameter.
    if (ours && ours !== theirs) params[name] = theirs === undefined ? ours : [ours, theirs].flat();

    const value = params[name];
    if (typeof value === 'string') assertSane(name, value);
  }
}

function readByOurSteps(request: ClientRequest | undefined, name: string): RawParams[string] {
  const inForm = request?.form?.[name];
  if (inForm) return inForm;
  return name === 'client_id' ? request?.clientId : undefined;
}

/** oidc-provider's own grant types know no tenants, and must refuse a wrong one too. */
function checkNamedTenant(ctx: KoaContextWithOIDC): void {
  const named = ctx.oidc.body?.tenant_id || oauthState(ctx).request?.form?.tenant_id || ctx.req.headers['tenant-id'];
  if (named) whenClientIsKnown(ctx, () => tenantOf(ctx, clientOf(ctx), String(named)));
}

/** Some libraries ask at each refresh for what they first asked for, and not for what they were given. */
function dropLackingScopes(ctx: KoaContextWithOIDC, params: RawParams): void {
  const { scope } = params;
  if (params.grant_type !== 'refresh_token' || typeof scope !== 'string') return;

  whenClientIsKnown(ctx, () => {
    params.scope = withoutLackingStandard(clientOf(ctx), scope) || undefined;
  });
}

const meansSignIn = (prompt: string) => prompt === 'select_account' || prompt === 'create';

/**
 * Turns the prompts `select_account` and `create` into `login`. A browser holds one account, so choosing another is
 * signing in. For `create`, our parameter `screen` has the pages begin with the sign-up form.
 */
function mapPrompts(params: RawParams): void {
  if (typeof params.prompt !== 'string' || !/select_account|create/.test(params.prompt)) return;

  const prompts = params.prompt.split(' ');
  if (prompts.includes('create')) params.screen = 'sign-up';

  const mapped = prompts.map((prompt) => (meansSignIn(prompt) ? 'login' : prompt));
  params.prompt = [...new Set(mapped)].join(' ');
}
