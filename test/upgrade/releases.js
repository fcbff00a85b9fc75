import { mkdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { ROOT } from '../support/cli.js';
import { eventually, launch, run, tempDir } from '../support/processes.js';

async function outputOf(program, args, options) {
  const { code, stdout, stderr } = await run(program, args, options);
  expect(code, `${args.join(' ')}\n${stdout}${stderr}`).to.equal(0);
  return stdout;
}

/** A built package, used from outside as an operator uses it. */
function releaseAt(root) {
  const main = join(root, JSON.parse(readFileSync(join(root, 'package.json'))).bin.menshen);
  const node = (home, args, { env, input } = {}) =>
    outputOf(process.execPath, args, { cwd: home, env: { ...process.env, ...env }, input });
  const command = (home, args, options) => node(home, [main, ...args, '--home', home], options);

  return {
    root,
    node,
    command,
    json: async (home, args, options) => JSON.parse(await command(home, [...args, '--json'], options)),

    /** Makes this release the `menshen` that the operator's own modules import. */
    installIn(home) {
      const link = join(home, 'node_modules/menshen');
      mkdirSync(join(link, '..'), { recursive: true });
      rmSync(link, { force: true });
      symlinkSync(root, link);
    },

    async serve({ home, issuer }) {
      const server = launch(process.execPath, [main, 'serve', '--home', home]);
      await eventually(async () => server.child.exitCode !== null || (await fetch(`${issuer}/readyz`)).ok, 25);
      expect(server.child.exitCode, server.stderr).to.equal(null);
      return server;
    },
  };
}

export const today = releaseAt(ROOT);

/** Builds a commit from git. It runs on the checkout's node_modules, so a package that it needs has to stay there. */
async function buildRelease(commit) {
  const found = await run('git', ['cat-file', '-e', `${commit}^{commit}`], { cwd: ROOT });
  if (found.code !== 0) {
    throw new Error(
      `The release at commit ${commit} is not here. Use a git clone with its history: git fetch --unshallow`,
    );
  }
  // With its own package.json at the top, it finds its own views and examples, and not the checkout's.
  const root = tempDir();
  const archive = join(tempDir(), 'release.tar');
  await outputOf('git', ['archive', '--output', archive, commit], { cwd: ROOT });
  await outputOf('tar', ['-xf', archive, '-C', root]);
  symlinkSync(join(ROOT, 'node_modules'), join(root, 'node_modules'));
  // Its types were checked against the dependencies of its day, and newer ones may disagree.
  await outputOf(join(ROOT, 'node_modules/.bin/tsc'), ['--noCheck'], { cwd: root });
  return releaseAt(root);
}

/** The release at `commit`, for the enclosing suite. It is built before the suite's first test. */
export function useRelease(commit) {
  const release = {};
  before(`build ${commit}`, async () => {
    Object.assign(release, await buildRelease(commit));
  });
  return release;
}
