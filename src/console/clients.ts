import { CLIENT_TYPES } from '../config/client-types.ts';
import { changesIn, type Fields } from './fields.ts';
import type { ConsolePage, Visit } from './page.ts';

const NEW_CLIENT = {
  client_id: 'required',
  type: CLIENT_TYPES,
  tenant_id: 'text',
  client_name: 'text',
  scope: 'text',
  redirect_uris: 'list',
} satisfies Fields;

const CLIENT = {
  client_name: 'text',
  scope: 'text',
  grant_types: 'list',
  redirect_uris: 'list',
  post_logout_redirect_uris: 'list',
  allowed_origins: 'list',
  audience: 'list',
  require_mfa: 'flag',
  introspect: 'flag',
} satisfies Fields;

/** For how long the old secret goes on working, in seconds: a day, an hour, a week, or not at all. */
const ROTATION = { overlap: ['86400', '3600', '604800', '0'] } satisfies Fields;

/** The page names its client in the query and not in the path, since a client's id may hold any character. */
const clientIdOf = ({ query }: Visit) => query.id ?? '';

const listPage: ConsolePage = {
  path: '/clients',
  template: 'clients',
  load: async ({ api }) => ({ clients: await api.listClients(), fields: NEW_CLIENT }),
  actions: {
    add: {
      risk: 'sensitive',
      async run({ api }, form) {
        const clientWithSecret = await api.createClient({ body: changesIn(form, NEW_CLIENT) });
        return { showOnce: clientWithSecret };
      },
    },
  },
};

const clientPage: ConsolePage = {
  path: '/clients/show',
  template: 'client',
  load: async (visit) => ({
    client: await visit.api.getClient({ path: { clientId: clientIdOf(visit) } }),
    fields: CLIENT,
    rotationFields: ROTATION,
  }),
  actions: {
    edit: {
      risk: 'sensitive',
      async run(visit, form) {
        const path = { clientId: clientIdOf(visit) };
        const shown = await visit.api.getClient({ path });
        const body = changesIn(form, CLIENT, shown);
        // An emptied field means no scopes. To the API, null would mean the default scopes.
        if (body.scope === null) body.scope = '';
        await visit.api.changeClient({ path, body, shown });
      },
    },
    rotate: {
      once: true,
      risk: 'dangerous',
      async run(visit, form) {
        const clientWithSecret = await visit.api.rotateSecret({
          path: { clientId: clientIdOf(visit) },
          body: { overlap: Number(form.overlap) },
        });
        return { showOnce: clientWithSecret };
      },
    },
    remove: {
      risk: 'dangerous',
      async run(visit) {
        await visit.api.removeClient({ path: { clientId: clientIdOf(visit) } });
        return { goTo: '/clients' };
      },
    },
  },
};

/** The list of clients, and the page of one client. */
export const clientPages = [listPage, clientPage];
