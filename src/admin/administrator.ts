import type { Context } from 'koa';
import type { Actor } from '../accounts/actor.ts';
import { ADMIN_AUTHORITY } from '../accounts/user.ts';
import { forbidden } from '../errors.ts';
import { addressOf } from '../http/callers.ts';
import { ADMIN_SCOPE } from '../oauth/clients/scopes.ts';
import { assertScope, type ReadBearerToken } from '../oauth/tokens/bearer.ts';
import { DEFAULT_TENANT, type Id } from '../values/id.ts';

/**
 * A user or a client that may use the admin API and the console. Those of tenant 1 are the operator's, and manage every
 * tenant. All others are "confined": they manage their own tenant alone.
 */
export interface Administrator extends Actor {
  /** Their own tenant. */
  administers: Id;
  /** The only tenant that they may manage, or `undefined` for an administrator of tenant 1. */
  confinedTo: Id | undefined;
}

/** Makes an `Administrator` of a user or a client, and refuses one that lacks the authority. `origin` is for the audit trail. */
export function administratorOf(
  { authorities, tenantId }: { authorities: string[]; tenantId: Id },
  origin: Actor,
): Administrator {
  if (!authorities.includes(ADMIN_AUTHORITY)) {
    throw forbidden('authority_required', `this needs the authority ${ADMIN_AUTHORITY}`);
  }
  const confinedTo = tenantId === DEFAULT_TENANT ? undefined : tenantId;
  return { ...origin, administers: tenantId, confinedTo };
}

/** Makes the check of an admin request's bearer token, which needs both the admin scope and the admin authority. */
export function createAuthorize(bearer: ReadBearerToken) {
  return async function authorize(ctx: Context): Promise<Administrator> {
    const { token, client, user } = await bearer(ctx, { checkDatabase: true });
    assertScope(ctx, token.scope, ADMIN_SCOPE);
    // From today's records, since `token_claims` may keep the authorities out of the token.
    const userOrClient = user ?? { authorities: client.authorities, tenantId: client.tenant_id ?? DEFAULT_TENANT };
    return administratorOf(userOrClient, { actor: user?.id, clientId: client.client_id, address: addressOf(ctx) });
  };
}

/**
 * Gives the tenant that a request may act within. For an administrator of tenant 1, that is the tenant that they name, and
 * `undefined` stands for all. A confined administrator always gets their own, and is refused if they name another.
 */
export function confineTenant<Named extends Id | undefined>({ confinedTo }: Administrator, named: Named): Id | Named {
  if (confinedTo === undefined) return named;
  if (named !== undefined && named !== confinedTo) {
    throw forbidden('tenant_forbidden', 'you may manage only your own tenant');
  }
  return confinedTo;
}

/** Like `confineTenant`, for a request that acts on exactly one tenant. By default, that is the administrator's own. */
export const tenantFor = (admin: Administrator, named: Id | undefined) =>
  confineTenant(admin, named) ?? admin.administers;

/** Refuses all but the administrators of tenant 1. `deed` completes the message, as in "create a tenant". */
export function assertUnconfined({ confinedTo }: Administrator, deed: string): void {
  if (confinedTo !== undefined) throw forbidden('tenant_forbidden', `only an administrator of tenant 1 may ${deed}`);
}
