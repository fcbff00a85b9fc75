import { errors, type KoaContextWithOIDC } from 'oidc-provider';
import { clientOf } from '../clients/entries.ts';
import type { Resources, Targets } from '../clients/resources.ts';
import { resolveScope } from '../clients/scopes.ts';
import { oauthState } from '../state.ts';
import { sentTargets } from './request.ts';

/**
 * The APIs that a request for one of our own grants names. Old apps send a `resource` that means nothing here, so it is
 * ignored for a client that has no API to choose from.
 */
export function userGrantTargets(ctx: KoaContextWithOIDC, resources: Resources): Targets {
  const hasChoice = resources.choicesOf(clientOf(ctx)).length > 0;
  return hasChoice ? sentTargets(ctx) : { resource: [], audience: [] };
}

/** Settles what a new sign-in or a client's own token is for. It notes the APIs in the state, and gives the scope. */
export function settleTerms(
  ctx: KoaContextWithOIDC,
  resources: Resources,
  scope: string | undefined,
  targets: Targets,
): string {
  const client = clientOf(ctx);
  const audience = resources.pick(client, targets);
  if (audience) oauthState(ctx).audience = { access: audience, granted: audience };
  return resolveScope(client, scope, resources.narrowScope(client.scope, audience));
}

/**
 * The same, for a request that the user is asked to allow. Scopes that its APIs do not have are left out here, so that
 * the consent page, the stored consent, the grant and the refresh token all have the same ones.
 */
export function settleConsentTerms(
  ctx: KoaContextWithOIDC,
  resources: Resources,
  scope: string | undefined,
  targets: Targets,
): string {
  const asked = settleTerms(ctx, resources, scope, targets);
  const kept = resources.narrowScope(asked, oauthState(ctx).audience?.granted) ?? '';
  if (asked && !kept) throw new errors.InvalidScope('none of the scopes is for the API that the request names', asked);
  return kept;
}
