import { expect } from 'chai';
import { consoleOf, send } from '../console/support.js';
import { ok, refused } from '../support/api.js';
import { cliFails } from '../support/cli.js';
import { writeFiles } from '../support/home.js';
import { tempDir } from '../support/processes.js';
import { UNTHROTTLED } from '../support/server.js';
import { useAdminServer } from './support.js';

/** As text, since `JSON.stringify` could write neither the deepest nor the long numbers. */
const nested = (levels) => `{"a":${'['.repeat(levels - 1)}${']'.repeat(levels - 1)}}`;

const REFUSED = {
  '33 levels': { text: nested(33), why: '32 levels' },
  '20,000 levels': { text: nested(20_000), why: '32 levels' },
  'a number that would be rounded': { text: '{"a":[{"id":1234567890123456789}]}', why: 'as a string' },
  'a number that would be lost': { text: '{"a":-1e999}', why: 'as a string' },
};

describe("a user's attributes", () => {
  const server = useAdminServer({
    settings: { ...UNTHROTTLED, admin: { console: true } },
    hooks: { enhanceToken: () => ({}) },
  });
  const setAttributes = (user, text) =>
    server.call(`/admin/api/users/${user.id}`, {
      method: 'PATCH',
      body: `{"attributes":${text}}`,
      headers: { 'content-type': 'application/json' },
      bearer: server.root.access_token,
    });
  let open;
  before(async () => {
    open = await consoleOf(server, server.root.user);
  });

  it('may have 32 levels', async () => {
    const { attributes } = ok(await setAttributes(await server.addUser(), nested(32)));
    expect(JSON.stringify(attributes)).to.equal(nested(32));
  });

  it('keep fractions, the largest exact number, and a longer one as a string', async () => {
    const text = '{"rate":0.25,"most":9007199254740991,"id":"1234567890123456789"}';
    expect(JSON.stringify(ok(await setAttributes(await server.addUser(), text)).attributes)).to.equal(text);
  });

  for (const [what, { text, why }] of Object.entries(REFUSED)) {
    describe(`with ${what} are refused`, () => {
      it('by the API', async () => {
        const answer = await setAttributes(await server.addUser(), text);
        expect(refused(answer, 400, 'attributes_invalid').error_description).to.include(why);
      });

      it('by the console', async () => {
        const user = await server.addUser();
        const page = await send(await open(`/users/${user.id}`), 'edit', { attributes: text });
        expect(page.dom.text).to.include(why);
      });

      it('by the commands', async () => {
        expect(await cliFails(server.home, ['users', 'add', 'new', '--attributes', text])).to.include(why);
      });

      it('by an import', async () => {
        const dir = writeFiles(tempDir(), { 'users.csv': `username,attributes\nnew,"${text.replaceAll('"', '""')}"` });
        expect(await cliFails(server.home, ['users', 'import', `${dir}/users.csv`])).to.include(why);
      });
    });
  }

  describe('that an earlier release stored 2,000 levels deep', () => {
    let user;
    before(async () => {
      user = await server.addUser();
      await server.stores.directory.users.update(user.id, { attributes: JSON.parse(nested(2000)) });
    });

    it('let the user sign in', async () => {
      ok(await server.password(user.username));
    });

    it('open in the console', async () => {
      expect((await open(`/users/${user.id}`)).dom.text).to.include(nested(2000));
    });

    it('can be sent back unchanged', async () => {
      expect((await setAttributes(user, nested(2000))).status).to.equal(200);
    });
  });
});
