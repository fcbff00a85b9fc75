import { expect } from 'chai';
import { ok, refused } from '../support/api.js';
import { appClient, webClient } from '../support/home.js';
import { UNTHROTTLED, useServer } from '../support/server.js';
import { codeFor, exchange } from '../support/visitor.js';

// Or the API that is sent the token could change the user's password with it, or administer Menshen.
describe("a token for one API of its client's audience", () => {
  const allowed = { audience: ['orders'], scope: 'all menshen:account menshen:admin' };
  const server = useServer({ settings: UNTHROTTLED, clients: [appClient('own', allowed), webClient('site', allowed)] });

  const FOR_ORDERS = { resource: 'orders' };
  const asOwn = { client: 'own' };
  const addAdministrator = () => server.addUser({ authorities: ['ROLE_ADMIN'] });

  /** Each names the API at another step, and gives the answer. */
  const WAYS = {
    'the password grant': ({ username }) => server.password(username, FOR_ORDERS, asOwn),
    async 'a refresh'({ username }) {
      const { refresh_token } = ok(await server.password(username, {}, asOwn));
      return server.token({ grant_type: 'refresh_token', refresh_token, ...FOR_ORDERS }, asOwn);
    },
    'an authorization request': async (user) =>
      exchange(server, await codeFor(server, user, { client_id: 'site', ...FOR_ORDERS }), 'site'),
    "a code's exchange": async (user) =>
      exchange(server, await codeFor(server, user, { client_id: 'site' }), 'site', FOR_ORDERS),
  };
  const ROUTES = { 'menshen:account': '/account/api/profile', 'menshen:admin': '/admin/api/users' };

  for (const [scope, path] of Object.entries(ROUTES)) {
    for (const [name, getTokens] of Object.entries(WAYS)) {
      it(`has no ${scope}, when it is picked in ${name}`, async () => {
        const tokens = ok(await getTokens(await addAdministrator()));
        expect(tokens.scope).not.to.include(scope);
        refused(await server.call(path, { bearer: tokens.access_token }), 403, 'scope_required');
      });
    }

    it(`differs in ${scope} from one that names no API`, async () => {
      const { access_token } = ok(await server.password((await addAdministrator()).username, {}, asOwn));
      ok(await server.call(path, { bearer: access_token }));
    });
  }
});
