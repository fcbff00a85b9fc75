import fs, { readFileSync } from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { expect } from 'chai';
import { clientsFile, loadClients } from '../../src/config/home.ts';
import { useAdminServer } from '../admin/support.js';
import { ok, refused } from '../support/api.js';
import { cliJson } from '../support/cli.js';
import { makeHome, writeFiles } from '../support/home.js';

const textIn = (home) => readFileSync(clientsFile(home), 'utf8');
const idsIn = (home) => loadClients(home).map(({ client_id }) => client_id);

const SHOP = `{ // opens
    "client_id": "shop", // after a key
    /* a block
       of two lines */
    "client_name": "https://not-a-comment.example",
    "grant_types": [], "audience": /* before a value */ [
      "orders" // in a list
    ],
    "jwks": { /* in an object */ "keys": [] }
    // closes
  }`;
const COMMENTS = [
  '// opens',
  '// after a key',
  '/* a block\n       of two lines */',
  '/* before a value */',
  '// in a list',
  '/* in an object */',
  '// closes',
];
const OTHER = '{ "client_id": "other", "grant_types": [] }';

function expectCommentsKept(home) {
  const text = textIn(home).replaceAll('\r\n', '\n');
  for (const comment of COMMENTS) expect(text.split(comment), comment).to.have.length(2);
}

describe("the comments in a client's entry", () => {
  const homeWith = (text) => writeFiles(makeHome(), { 'config/clients.json': text });

  const FILES = {
    'the first entry': [`[\n  ${SHOP},\n  ${OTHER}\n]\n`, ['other']],
    'the last entry': [`[\n  ${OTHER},\n  ${SHOP}\n]\n`, ['other']],
    'the only entry': [`[${SHOP}]`, []],
    'an entry that shares its lines': [`[${SHOP}, ${OTHER}]`, ['other']],
    'an entry with CRLF': [`[\n  ${SHOP},\n  ${OTHER}\n]\n`.replaceAll('\n', '\r\n'), ['other']],
  };
  for (const [name, [text, remaining]] of Object.entries(FILES)) {
    it(`stay when ${name} is removed`, async () => {
      const home = homeWith(text);
      await cliJson(home, ['clients', 'remove', 'shop']);
      expectCommentsKept(home);
      expect(idsIn(home)).to.eql(remaining);
      expect(textIn(home)).not.to.include('not-a-comment');
    });
  }

  it('are left on lines of their own, where the entry was', async () => {
    const home = homeWith(`[\n  { "client_id": "shop", // one\n    "grant_types": [] /* two */ },\n  ${OTHER}\n]\n`);
    await cliJson(home, ['clients', 'remove', 'shop']);
    expect(textIn(home)).to.equal(`[\n  // one\n  /* two */\n  ${OTHER}\n]\n`);
  });

  it('do not hide a client that is added after the removal', async () => {
    const home = homeWith(`[${SHOP}]`);
    await cliJson(home, ['clients', 'remove', 'shop']);
    await cliJson(home, ['clients', 'add', 'next']);
    expect(idsIn(home)).to.eql(['next']);
  });

  it('stay when the keys that hold them are unset', async () => {
    const home = homeWith(`[${SHOP}]`);
    await cliJson(home, ['clients', 'edit', 'shop', '--unset', 'audience,jwks']);
    expectCommentsKept(home);
    expect(loadClients(home)[0].audience).to.eql([]);
  });

  it('stay when the value that holds them is replaced', async () => {
    const home = homeWith(`[${SHOP}]`);
    await cliJson(home, ['clients', 'edit', 'shop', '--set', 'jwks={"keys":[]}']);
    expectCommentsKept(home);
  });

  describe('at the admin API', () => {
    const server = useAdminServer({ settings: { admin: { editClients: true } } });

    it('stay when the client is removed', async () => {
      writeFiles(server.home, { 'config/clients.json': textIn(server.home).replace(/]$/, `, ${SHOP}]`) });
      ok(await server.admin('DELETE /clients/shop'), 204);
      expectCommentsKept(server.home);
    });
  });
});

describe('a save that meets an edit of clients.json by hand', () => {
  const server = useAdminServer({ settings: { admin: { editClients: true } } });
  const { writeFileSync } = fs;

  function replaceWriteFile(write) {
    fs.writeFileSync = write;
    syncBuiltinESMExports();
  }
  afterEach(() => replaceWriteFile(writeFileSync));

  /** Has an editor save the file once, after the server has read it and just as the server takes its lock. */
  function editMeanwhile() {
    const edited = `// Edited by hand\n${textIn(server.home)}`;
    replaceWriteFile((path, ...rest) => {
      if (String(path).endsWith('clients.json.lock')) {
        replaceWriteFile(writeFileSync);
        writeFileSync(clientsFile(server.home), edited);
      }
      writeFileSync(path, ...rest);
    });
    return edited;
  }

  const SAVES = {
    'POST /clients': { client_id: 'new', type: 'service' },
    'PATCH /clients/web': { client_name: 'Renamed' },
    'POST /clients/web/secret': {},
    'DELETE /clients/web': undefined,
  };
  for (const [line, body] of Object.entries(SAVES)) {
    it(`is refused at ${line}, and leaves the edit as it is`, async () => {
      const edited = editMeanwhile();
      refused(await server.admin(line, body), 409, 'clients_changed');
      expect(textIn(server.home)).to.equal(edited);
    });
  }

  it('goes through when it is tried again, and keeps the edit', async () => {
    const edited = editMeanwhile();
    const rename = () => server.admin('PATCH /clients/app', { client_name: 'Renamed' });
    refused(await rename(), 409, 'clients_changed');
    ok(await rename());
    expect(textIn(server.home).split('\n')[0]).to.equal(edited.split('\n')[0]);
  });
});
