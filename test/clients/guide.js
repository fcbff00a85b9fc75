import { expect } from 'chai';
import { cliJson, ROOT } from '../support/cli.js';
import { PASSWORD } from '../support/home.js';
import { codeBlocks } from '../support/manual.js';
import { eventually, freePort, launch } from '../support/processes.js';

const GUIDE = 'docs/connect-an-app.md';

/** Gives the enclosing suite the guide's commands and programs, with the ports of `server` and of a free one for the app. */
export function useGuide(server) {
  const guide = {};
  const running = [];
  const added = new Map();
  before(async () => {
    guide.port = await freePort();
    guide.origin = `http://localhost:${guide.port}`;
  });
  afterEach(() => Promise.all(running.splice(0).map((program) => program.stop())));

  guide.block = (language, marker) => {
    const found = codeBlocks(GUIDE, language).find((code) => code.includes(marker));
    expect(found, marker).to.exist;
    return found.replace(/http:\/\/localhost:3000|\b4000\b/g, (text) => (text === '4000' ? guide.port : server.issuer));
  };

  /** Runs the guide's command for this client, unless an earlier test has. */
  guide.addClient = async (id, ...more) => {
    if (added.has(id)) return added.get(id);

    const reloads = server.log().split('reloaded').length;
    const [, , ...args] = guide.block('sh', `clients add ${id} `).trim().split(' ');
    const entry = await cliJson(server.home, [...args, ...more]);
    await eventually(() => server.log().split('reloaded').length > reloads);
    added.set(id, entry);
    return entry;
  };

  guide.run = (name, client, edit = (code) => code) => {
    const env = { CLIENT_SECRET: client.client_secret, COOKIE_SECRET: 'thirty-two characters, for tests' };
    running.push(
      launch(process.execPath, ['--input-type=module', '-e', edit(guide.block('js', `// ${name}`))], {
        cwd: ROOT,
        env,
      }),
    );
    return running.at(-1);
  };

  guide.serve = async (...program) => {
    const started = guide.run(...program);
    await eventually(() =>
      fetch(`${guide.origin}/up`, { redirect: 'manual' }).catch(() => expect.fail(started.stderr)),
    );
  };
  return guide;
}

export async function signInOnly(page, { username }) {
  await page.fill('[name=username]', username);
  await page.fill('[name=password]', PASSWORD);
  await page.keyboard.press('Enter');
}

export async function signInAndAllow(page, user) {
  await signInOnly(page, user);
  await page.click('[value=allow]');
}
