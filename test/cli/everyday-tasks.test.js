import { expect } from 'chai';
import { loadClients } from '../../src/config/home.ts';
import { refused } from '../support/api.js';
import { cliJson, MAIN, serve } from '../support/cli.js';
import { PASSWORD, writeFiles } from '../support/home.js';
import { readDoc } from '../support/manual.js';
import { run, tempDir } from '../support/processes.js';

describe('the guide "Everyday tasks" @slow', function () {
  // A shell starts a new process for each command.
  this.timeout(300_000);

  it('has commands that all succeed, on a new installation', async () => {
    const home = writeFiles(tempDir(), { 'config/menshen.json': { port: 0, passwords: { bcryptCost: 4 } } });
    const server = await serve(home);
    const secretOf = (id) => loadClients(home).find(({ client_id }) => client_id === id).client_secret;
    const before = secretOf('web');
    const env = { PATH: process.env.PATH, PASSWORD };
    try {
      for (const line of readDoc('docs/everyday-tasks.md').match(
        /^(echo .*)?npx menshen .*|(?<=\| `)npx menshen [^`]*/gm,
      )) {
        const command = line.replace('npx menshen', `"${process.execPath}" "${MAIN}"`);
        const { code, stderr } = await run('sh', ['-c', command], { cwd: home, env, input: PASSWORD });
        expect(code, `${line}\n${stderr}`).to.equal(0);
      }
      const form = {
        grant_type: 'password',
        username: 'lisi',
        password: PASSWORD,
        client_id: 'app',
        client_secret: secretOf('app'),
      };
      refused(await server.call('/oauth/token', { form }), 400, 'account_disabled');
      expect(await cliJson(home, ['users', 'show', 'admin', '--tenant', '2'])).to.deep.include({
        authorities: ['ROLE_ADMIN'],
      });
      expect(secretOf('web')).not.to.equal(before);
    } finally {
      await server.stop();
    }
  });
});
