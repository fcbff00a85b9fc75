// A request's parameters as the client sent them. `ctx.oidc.params` has only those that oidc-provider knows of.

import type { KoaContextWithOIDC } from 'oidc-provider';
import { type Params, toParams } from '../../http/params.ts';
import type { Targets } from '../clients/resources.ts';
import { oauthState, type RawParams } from '../state.ts';

/** All the parameters, unchecked: from the form that our steps read, the body that oidc-provider read, or the query. */
export function rawParams(ctx: KoaContextWithOIDC): RawParams {
  return (oauthState(ctx).request?.form ?? ctx.oidc.body ?? ctx.query) as RawParams;
}

/** All the parameters, checked and with one value each. Only `resource` and `audience` may be repeated: the first counts. */
export function sentParams(ctx: KoaContextWithOIDC): Params {
  const { resource, audience, ...rest } = rawParams(ctx);
  return toParams({ ...rest, resource: firstValue(resource), audience: firstValue(audience) });
}

/** Every value of `resource` and of `audience`, the two parameters by which a request names APIs. */
export function sentTargets(ctx: KoaContextWithOIDC): Targets {
  const { resource, audience } = rawParams(ctx);
  return { resource: allValues(resource), audience: allValues(audience) };
}

function firstValue(sent: RawParams[string]): string | undefined {
  return Array.isArray(sent) ? sent[0] : sent;
}

function allValues(sent: RawParams[string]): string[] {
  return sent ? [sent].flat().filter(Boolean) : [];
}
