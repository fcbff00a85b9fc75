import type { Client } from '../../config/client.ts';
import type { LiveToken } from './record.ts';

/** Whether the client `caller` may see what a token says, at introspection and at check_token alike. */
export function mayInspect(caller: Client, { client: owner, issuance }: LiveToken): boolean {
  if (caller.client_id === owner.client_id) return true;
  if (!caller.introspect) return false;
  if (caller.tenant_id === undefined) return true;
  // A token with no tenant is the operator's own, and so is hidden from a tenant's client too.
  return caller.tenant_id === issuance.tenantId;
}
