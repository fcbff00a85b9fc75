import type { Context } from 'koa';
import type { Tenants } from '../accounts/directory.ts';
import { tenantDisabled } from '../accounts/status.ts';
import { type Client, scopesOf } from '../config/client.ts';
import type { ClientList } from '../config/client-list.ts';
import type { Settings } from '../config/settings.ts';
import { forbidden, invalidRequest } from '../errors.ts';
import { ACCOUNT_SCOPE } from '../oauth/clients/scopes.ts';
import { servesTenant } from '../oauth/clients/tenant.ts';
import { assertScope, type ReadBearerToken, tokenInHeader } from '../oauth/tokens/bearer.ts';
import type { Id } from '../values/id.ts';

/** The rules on who may ask for the codes that the account API takes. */
export type AccountCodeRules = ReturnType<typeof createAccountCodeRules>;

interface Parts {
  settings: Settings['account'];
  clients: ClientList;
  tenants: Tenants;
  bearer: ReadBearerToken;
}

const managesAccounts = (client: Client) => scopesOf(client.scope).includes(ACCOUNT_SCOPE);

/**
 * Makes the rules on who may ask for the codes that the account API takes. A code for a new mobile or email goes to any
 * address that the caller names, at the operator's cost, so it is sent only where an app could use it.
 */
export function createAccountCodeRules({ settings, clients, tenants, bearer }: Parts) {
  return {
    /** Checks the token of a request for a code to a new address, and gives its tenant, if there is one. */
    async tenantOfToken(ctx: Context): Promise<Id | undefined> {
      if (!settings.codesNeedToken) {
        const hasToken = tokenInHeader(ctx).length > 0;
        if (!hasToken) return undefined;
        const { issuance } = await bearer(ctx);
        return issuance.tenantId;
      }

      const { token, user } = await bearer(ctx, { checkDatabase: true });
      assertScope(ctx, token.scope, ACCOUNT_SCOPE);
      if (!user) throw forbidden('user_required', "this needs a user's token, and not a client's own");
      return user.tenantId;
    },

    /** Refuses unless some client lets this tenant's users manage their accounts. */
    assertHasApp(tenantId: Id, purpose: string): void {
      const hasApp = clients.all().some((client) => servesTenant(client, tenantId) && managesAccounts(client));
      if (hasApp) return;

      const description = `purpose: ${purpose} needs a client with the scope ${ACCOUNT_SCOPE} for this tenant`;
      throw invalidRequest('parameter_invalid', description, { field: 'purpose' });
    },

    /** Refuses a tenant in which nobody can be signed in. Each made-up tenant would also have a cooldown of its own. */
    async assertTenantIsOpen(tenantId: Id): Promise<void> {
      const tenant = await tenants.find(tenantId);
      if (!tenant) throw invalidRequest('tenant_unknown', `there is no tenant ${tenantId}`);
      if (!tenant.enabled) throw tenantDisabled();
    },
  };
}
