import type { Client } from '../../config/client.ts';
import type { LiveToken } from './record.ts';

/** Whether `caller` may see what a token says, at introspection and at check_token alike. */
export function mayInspect(caller: Client, { client: owner, issuance }: LiveToken): boolean {
  if (caller.client_id === owner.client_id) return true;
  if (!caller.introspect) return false;
  // A token with no tenant is the operator's own, and so is hidden from a tenant's client too.
  return caller.tenant_id === undefined || caller.tenant_id === issuance.tenantId;
}
