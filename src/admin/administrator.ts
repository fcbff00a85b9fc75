import type { Context } from 'koa';
import type { Actor } from '../accounts/actor.ts';
import { ADMIN_AUTHORITY } from '../accounts/user.ts';
import { forbidden } from '../errors.ts';
import { addressOf } from '../http/callers.ts';
import { ADMIN_SCOPE } from '../oauth/clients/scopes.ts';
import { assertScope, type Bearer } from '../oauth/tokens/bearer.ts';
import { DEFAULT_TENANT, type Id } from '../values/id.ts';

export interface Administrator extends Actor {
  /** Their own tenant. */
  administers: Id;
  /** The one tenant that they manage. Those of tenant 1 have no such bound. */
  confinedTo: Id | undefined;
}

/** Refuses a user or a client that is none. */
export function administratorOf(
  { authorities, tenantId }: { authorities: string[]; tenantId: Id },
  origin: Actor,
): Administrator {
  if (!authorities.includes(ADMIN_AUTHORITY))
    throw forbidden('authority_required', `this needs the authority ${ADMIN_AUTHORITY}`);
  return { ...origin, administers: tenantId, confinedTo: tenantId === DEFAULT_TENANT ? undefined : tenantId };
}

export function createAuthorize(bearer: Bearer) {
  return async (ctx: Context): Promise<Administrator> => {
    const { token, client, user } = await bearer(ctx, { readAccount: true });
    assertScope(ctx, token.scope, ADMIN_SCOPE);
    // From today's records, since `token_claims` may keep the authorities out of the token.
    const holder = user ?? { authorities: client.authorities, tenantId: client.tenant_id ?? DEFAULT_TENANT };
    return administratorOf(holder, { actor: user?.id, clientId: client.client_id, address: addressOf(ctx) });
  };
}

/** The tenant that a request names, or for a confined administrator their own. */
export function within<Named extends Id | undefined>({ confinedTo }: Administrator, named: Named): Id | Named {
  if (confinedTo !== undefined && (named ?? confinedTo) !== confinedTo) {
    throw forbidden('tenant_forbidden', 'you may manage only your own tenant');
  }
  return confinedTo ?? named;
}

/** For a request that acts on one tenant: by default, the administrator's own. */
export const tenantFor = (admin: Administrator, named: Id | undefined) => within(admin, named) ?? admin.administers;

export function assertUnconfined({ confinedTo }: Administrator, what: string): void {
  if (confinedTo !== undefined) throw forbidden('tenant_forbidden', `only an administrator of tenant 1 may ${what}`);
}
