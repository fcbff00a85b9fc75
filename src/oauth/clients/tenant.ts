// Which tenant a request is for. A request names one by the parameter `tenant_id` or by the header TENANT-ID.

import type { Context } from 'koa';
import type { Organization } from '../../accounts/organization.ts';
import type { Client } from '../../config/client.ts';
import { invalidRequest } from '../../errors.ts';
import { assertSane } from '../../http/params.ts';
import { DEFAULT_TENANT, type Id, isId, parseId } from '../../values/id.ts';
import type { ClientRequest } from '../state.ts';

/** The request's tenant: the client's, else the tenant that the request names, else the first. All of these must agree. */
export function tenantOf(ctx: Context, client: Client | undefined, parameter: string | undefined): Id {
  const header = ctx.get('tenant-id');
  const named = new Set<Id>();
  if (client?.tenant_id) named.add(client.tenant_id);
  if (parameter) named.add(parseId(parameter, 'tenant_id'));
  if (header) named.add(parseId(header, 'TENANT-ID'));

  if (named.size > 1) {
    throw invalidRequest('tenant_mismatch', "tenant_id, TENANT-ID and the client's tenant must not differ");
  }
  const [tenantId = DEFAULT_TENANT] = named;
  return tenantId;
}

/** Turns external ids into ids, for `tenantOf`. It changes the header in place, and gives the id for `parameter`. */
export async function resolveTenantNames(ctx: Context, { tenantIdFor }: Organization, parameter: string | undefined) {
  const header = ctx.get('tenant-id');
  if (header) {
    // Node reads a header as Latin-1, and an external id is sent as UTF-8.
    const name = Buffer.from(header, 'latin1').toString();
    ctx.req.headers['tenant-id'] = await tenantIdFor(name);
  }
  return parameter ? tenantIdFor(parameter) : parameter;
}

const mayBeExternalId = (sent: string | undefined) => Boolean(sent && !isId(sent));

/** Makes the step of a client's request that turns a tenant's external id into its id, in the form and in the header. */
export function resolveTenantStep(organization: Organization) {
  async function resolve({ form }: ClientRequest, ctx: Context, parameter: string | undefined): Promise<void> {
    assertSane('tenant_id', parameter ?? '');
    const tenantId = await resolveTenantNames(ctx, organization, parameter);
    if (form && tenantId) form.tenant_id = tenantId;
  }

  return (request: ClientRequest, ctx: Context): Promise<void> | undefined => {
    const sent = request.form?.tenant_id;
    const parameter = typeof sent === 'string' ? sent : undefined;
    if (!mayBeExternalId(parameter) && !mayBeExternalId(ctx.get('tenant-id'))) return undefined;
    return resolve(request, ctx, parameter);
  };
}

/** Whether users of this tenant may sign in to the client. A client with no `tenant_id` is for every tenant. */
export function servesTenant(client: Client, tenantId: Id): boolean {
  return client.tenant_id === undefined || client.tenant_id === tenantId;
}
