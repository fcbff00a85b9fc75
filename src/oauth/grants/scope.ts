// What a request's tokens will be good for: their scope, and the APIs that are their audience.

import { errors, type KoaContextWithOIDC } from 'oidc-provider';
import { clientOf } from '../clients/entries.ts';
import type { Resources, Targets } from '../clients/resources.ts';
import { resolveScope } from '../clients/scopes.ts';
import { oauthState } from '../state.ts';
import { sentTargets } from './sent-params.ts';

/**
 * The APIs that a request for one of our own grant types names. Old apps send a `resource` that means nothing here, so it
 * is ignored for a client that has no API to choose from.
 */
export function userGrantTargets(ctx: KoaContextWithOIDC, resources: Resources): Targets {
  const hasChoice = resources.choicesOf(clientOf(ctx)).length > 0;
  return hasChoice ? sentTargets(ctx) : { resource: [], audience: [] };
}

/**
 * Settles what a new sign-in or a client's own token is for, or refuses what the client may not ask for. It notes the APIs
 * in the request's state, and gives the scope.
 */
export function settleScopeAndApis(
  ctx: KoaContextWithOIDC,
  resources: Resources,
  askedScope: string | undefined,
  targets: Targets,
): string {
  const client = clientOf(ctx);
  const audience = resources.pick(client, targets);
  if (audience) oauthState(ctx).audience = { access: audience, granted: audience };

  const defaultScope = resources.narrowScope(client.scope, audience);
  return resolveScope(client, askedScope, defaultScope);
}

/**
 * As `settleScopeAndApis`, for a request that the user is asked to allow. Scopes that its APIs do not have are left out
 * here, so that the consent page, the stored consent, the grant and the refresh token all have the same scopes.
 */
export function settleScopeForConsent(
  ctx: KoaContextWithOIDC,
  resources: Resources,
  askedScope: string | undefined,
  targets: Targets,
): string {
  const scope = settleScopeAndApis(ctx, resources, askedScope, targets);
  const kept = resources.narrowScope(scope, oauthState(ctx).audience?.granted) ?? '';
  if (scope && !kept) throw new errors.InvalidScope('none of the scopes is for the API that the request names', scope);
  return kept;
}
