import { PASSWORD } from '../support/home.js';
import { addFailedDelivery } from '../support/jobs.js';

/** Is in the name of everything that `requestsInto` stores. */
export const PRIVATE = 'private';

/**
 * For every admin operation, a good request that reaches into this tenant. In this order, they all succeed for an administrator
 * of tenant 1. `outsiderGets` is the status for an administrator of another tenant: 403 where the request names the tenant, 404
 * where it names only a record, and 200 where it names neither.
 */
export async function requestsInto({ addUser, stores }, tenantId) {
  const target = await addUser({ tenantId, username: PRIVATE });
  await stores.accounts.link(target, { providerId: 'qq', openId: PRIVATE }, {});
  await stores.organization.changeTenant(tenantId, { name: PRIVATE }, {});
  await stores.organization.addDepartment({ tenantId, id: '30', parentId: null, name: PRIVATE }, {});
  await stores.roleCatalog.set(tenantId, PRIVATE, { permissions: ['a'] }, {});
  const deliveryId = await addFailedDelivery(stores);

  const request = (outsiderGets) => (path, json) => ({ path: `/admin/api${path}`, json, outsiderGets });
  const forbidden = request(403);
  const unknown = request(404);
  const harmless = request(200);

  const inTenant = `?tenant_id=${tenantId}`;
  const tenant_id = Number(tenantId);
  const user = `/users/${target.id}`;
  const role = `/roles/${PRIVATE}${inTenant}`;
  return {
    'GET /admin/api/users': forbidden(`/users${inTenant}`),
    'POST /admin/api/users': forbidden('/users', { username: 'new', tenant_id }),
    'GET /admin/api/users/{id}': unknown(user),
    'PATCH /admin/api/users/{id}': unknown(user, { authorities: ['ROLE_ADMIN'] }),
    'PUT /admin/api/users/{id}/password': unknown(`${user}/password`, { password: PASSWORD }),
    'DELETE /admin/api/users/{id}/lockout': unknown(`${user}/lockout`),
    'DELETE /admin/api/users/{id}/identities/{providerId}': unknown(`${user}/identities/qq`),
    'GET /admin/api/users/{id}/sessions': unknown(`${user}/sessions`),
    'DELETE /admin/api/users/{id}/sessions': unknown(`${user}/sessions`),
    'GET /admin/api/users/{id}/factors': unknown(`${user}/factors`),
    'DELETE /admin/api/users/{id}/factors': unknown(`${user}/factors`),
    'DELETE /admin/api/users/{id}': unknown(user),
    'GET /admin/api/tenants': harmless('/tenants'),
    'POST /admin/api/tenants': forbidden('/tenants', { id: 9, name: 'new' }),
    'GET /admin/api/tenants/{id}': forbidden(`/tenants/${tenantId}`),
    'PATCH /admin/api/tenants/{id}': forbidden(`/tenants/${tenantId}`, { name: 'renamed' }),
    'GET /admin/api/departments': forbidden(`/departments${inTenant}`),
    'POST /admin/api/departments': forbidden('/departments', { id: 31, name: 'new', tenant_id }),
    'PATCH /admin/api/departments/{id}': forbidden(`/departments/30${inTenant}`, { name: 'renamed' }),
    'DELETE /admin/api/departments/{id}': forbidden(`/departments/30${inTenant}`),
    'GET /admin/api/roles': forbidden(`/roles${inTenant}`),
    'POST /admin/api/roles': forbidden('/roles', { name: 'ROLE_NEW', permissions: ['a'], tenant_id }),
    'GET /admin/api/roles/{name}': forbidden(role),
    'PUT /admin/api/roles/{name}': forbidden(role, { permissions: ['b'] }),
    'PATCH /admin/api/roles/{name}': forbidden(role, { title: 'renamed' }),
    'DELETE /admin/api/roles/{name}': forbidden(role),
    'GET /admin/api/audit': forbidden(`/audit${inTenant}`),
    'GET /admin/api/overview': forbidden(`/overview${inTenant}`),
    'GET /admin/api/webhooks/deliveries': forbidden('/webhooks/deliveries'),
    'POST /admin/api/webhooks/deliveries/{deliveryId}/retry': forbidden(`/webhooks/deliveries/${deliveryId}/retry`),
    'GET /admin/api/clients': harmless('/clients'),
    'POST /admin/api/clients': forbidden('/clients', { client_id: 'new', type: 'service' }),
    'GET /admin/api/clients/{clientId}': unknown('/clients/web'),
    'PATCH /admin/api/clients/{clientId}': forbidden('/clients/web', { client_name: 'renamed' }),
    'POST /admin/api/clients/{clientId}/secret': forbidden('/clients/web/secret', {}),
    'DELETE /admin/api/clients/{clientId}': forbidden('/clients/web'),
    'DELETE /admin/api/limits': forbidden('/limits?address=192.0.2.1'),
    'GET /admin/openapi.json': { path: '/admin/openapi.json', outsiderGets: 200 },
  };
}
