import { idToJson } from '../values/id.ts';
import { type Client, isPublic } from './client.ts';

/** A client as the commands and the admin API show it: never with its secrets or keys. */
export function clientToJson(client: Client) {
  const { client_secret, previous_client_secret, jwt_signing_key, jwks, tenant_id, ...shown } = client;
  return { ...shown, tenant_id: idToJson(tenant_id ?? null), public: isPublic(client) };
}
