import { CLIENT_TYPES } from '../config/client-types.ts';
import { changesIn, type Fields } from './fields.ts';
import type { ConsolePage, Visit } from './page.ts';

const NEW_CLIENT: Fields = {
  client_id: 'required',
  type: CLIENT_TYPES,
  tenant_id: 'text',
  client_name: 'text',
  scope: 'text',
  redirect_uris: 'list',
};

const CLIENT: Fields = {
  client_name: 'text',
  scope: 'text',
  grant_types: 'list',
  redirect_uris: 'list',
  post_logout_redirect_uris: 'list',
  allowed_origins: 'list',
  audience: 'list',
  require_mfa: 'flag',
  introspect: 'flag',
};

/** In seconds: a day, an hour, a week, and none. */
const ROTATION: Fields = { overlap: ['86400', '3600', '604800', '0'] };

// In the query, since an id may hold any character.
const named = ({ query }: Visit) => ({ clientId: query.id ?? '' });

export const clientPages: ConsolePage[] = [
  {
    path: '/clients',
    template: 'clients',
    load: async ({ api }) => ({ clients: await api('GET /clients'), fields: NEW_CLIENT }),
    actions: {
      add: {
        risk: 'sensitive',
        run: async ({ api }, form) => ({ showOnce: await api('POST /clients', { body: changesIn(form, NEW_CLIENT) }) }),
      },
    },
  },
  {
    path: '/clients/show',
    template: 'client',
    load: async (visit) => ({
      client: await visit.api('GET /clients/:clientId', { path: named(visit) }),
      fields: CLIENT,
      rotationFields: ROTATION,
    }),
    actions: {
      edit: {
        risk: 'sensitive',
        async run(visit, form) {
          const path = named(visit);
          const shown = await visit.api('GET /clients/:clientId', { path });
          const body = changesIn(form, CLIENT, shown);
          // With no `scope` at all, a client has the default ones.
          return visit.api('PATCH /clients/:clientId', {
            path,
            body: body.scope === null ? { ...body, scope: '' } : body,
            shown,
          });
        },
      },
      rotate: {
        once: true,
        risk: 'dangerous',
        run: async (visit, form) => ({
          showOnce: await visit.api('POST /clients/:clientId/secret', {
            path: named(visit),
            body: { overlap: Number(form.overlap) },
          }),
        }),
      },
      remove: {
        risk: 'dangerous',
        run: (visit) =>
          visit.api('DELETE /clients/:clientId', { path: named(visit) }).then(() => ({ goTo: '/clients' })),
      },
    },
  },
];
