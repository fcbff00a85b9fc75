// Slow, since each install compiles sqlite3 where no prebuilt binary can be fetched. Hence `npm run test:package`.

import { existsSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import { ROOT } from '../support/cli.js';
import { writeFiles } from '../support/home.js';
import { codeBlocks, readDoc } from '../support/manual.js';
import { eventually, freePort, launch, run, tempDir } from '../support/processes.js';
import { createVisitor } from '../support/visitor.js';

// As in a user's shell: npm passes its own project's settings down to the scripts it runs.
const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(npm_|INIT_CWD)/.test(name)));
env.PATH = env.PATH.split(':')
  .filter((dir) => !dir.includes('node_modules/.bin'))
  .join(':');

async function sh(cwd, line) {
  const { code, stdout, stderr } = await run('sh', ['-ec', line], { cwd, env });
  expect(code, `${line}\n${stdout}${stderr}`).to.equal(0);
  return stdout;
}

/** Runs a line that starts a server for the first time, pastes the curl line that it prints, and opens a page. */
async function expectFirstRun(cwd, line, more = async () => {}) {
  const port = await freePort();
  const server = launch('sh', ['-ec', line], { cwd, env: { ...env, MENSHEN_PORT: port }, detached: true });
  const curlLine = () => server.stdout.match(/curl -u .*/)?.[0];
  try {
    await eventually(() => curlLine() || server.child.exitCode !== null, 900);
    expect(curlLine(), server.stderr).to.exist;
    expect(JSON.parse(await sh(cwd, curlLine()))).to.include({ username: 'admin' });
    const page = await createVisitor().open(`http://localhost:${port}/`);
    expect(page.title).to.equal('Sign in');
    expect(Buffer.from(await page.loadCaptcha()).toString('latin1', 1, 4)).to.equal('PNG');
    await more(server);
  } finally {
    // Its own process group: the shell, npm and the server.
    if (server.child.exitCode === null) process.kill(-server.child.pid, 'SIGTERM');
    await server.exited;
  }
}

const newProject = () => writeFiles(tempDir(), { 'package.json': { private: true, type: 'module' } });

const CONSUMER = `
  import { createServer, type Hooks } from 'menshen';
  import { type Auth, forKoa } from 'menshen/resource';
  const hooks: Hooks = { enhanceToken: ({ user }) => ({ name: user?.username.trim() }) };
  // @ts-expect-error
  const wrong: Hooks = { sendSms: ({ phone }) => phone };
  export const all = [createServer({ hooks }), forKoa({ issuer: '' }).requireToken(), wrong, (auth: Auth): string[] => auth.scopes];`;

describe('the package', function () {
  this.timeout(1_800_000);

  it('is small, rebuilds a sqlite3 that does not load, then serves, and has types', async () => {
    const project = newProject();
    const [{ filename, files }] = JSON.parse(await sh(ROOT, `npm pack --json --silent --pack-destination ${project}`));
    expect(statSync(`${project}/${filename}`).size).to.be.below(1_000_000);
    expect(files.filter(({ path }) => /^(test|bench|src|data)\/|config\/(menshen|clients)\.json/.test(path))).to.eql(
      [],
    );

    const packed = files.map(({ path }) => path);
    for (const page of packed.filter((path) => path.endsWith('.md'))) {
      for (const [, link] of readDoc(page).matchAll(/(?:\]\(|src=")(?!https?:|\/)([^)#"]+)/g)) {
        expect(
          packed.some((path) => path.startsWith(join(dirname(page), link))),
          `${page}: ${link}`,
        ).to.equal(true);
      }
    }

    await sh(project, `npm install --ignore-scripts ./${filename}`);
    writeFiles(project, { 'node_modules/sqlite3/build/Release/node_sqlite3.node': 'built for another machine' });
    await expectFirstRun(project, 'npx menshen serve', ({ stderr }) => expect(stderr).to.include('Rebuilding it'));
    expect(await run('npx', ['menshen', 'check'], { cwd: project, env }))
      .to.include({ code: 0 })
      .and.have.property('stderr')
      .that.does.not.include('sqlite3');

    writeFiles(project, { 'consumer.ts': CONSUMER });
    await sh(
      project,
      `${ROOT}node_modules/.bin/tsc --noEmit --strict --module nodenext --skipLibCheck --types node consumer.ts`,
    );
    // Only the types that the exports lead to are packed. With `skipLibCheck`, one that is missing would pass as `any`.
    const tsc = `${ROOT}node_modules/.bin/tsc --noEmit --module nodenext --skipLibCheck --types node --listFilesOnly`;
    const ownTypes = async (cwd, entry) =>
      (await sh(cwd, `${tsc} ${entry}`)).match(/dist\/(src|adapters)\/.*\.d\.ts$/gm).sort();
    const built = `${ROOT}dist/src/index.d.ts ${ROOT}dist/src/resource/index.d.ts`;
    expect(await ownTypes(project, 'consumer.ts')).to.eql(await ownTypes(project, built));
  });

  it('installs from a git URL', async () => {
    const project = newProject();
    writeFiles(project, { 'package.json': { private: true, allowScripts: { sqlite3: true, bcrypt: true } } });
    await sh(project, `npm install git+file://${ROOT}`);
    await expectFirstRun(project, 'npx menshen serve');
  });

  it("runs the README's commands in a fresh clone", async () => {
    const clone = tempDir();
    await sh(clone, `git clone --quiet ${ROOT} .`);
    // The second is how these tests came to run.
    const [start, test, ...others] = codeBlocks('README.md', 'sh');
    expect(test).to.equal('npm ci && npm test\n');
    await expectFirstRun(clone, start, async () => {
      for (const block of others) await sh(clone, block);
    });
    expect([existsSync(`${clone}/data/menshen.sqlite`), await sh(clone, 'git status --porcelain')]).to.eql([true, '']);
  });
});
