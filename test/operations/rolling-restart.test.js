import { expect } from 'chai';
import { bind } from '../../src/http/listener.ts';
import { apiAt, ok } from '../support/api.js';
import { describeOn, REDIS } from '../support/backends.js';
import { serve } from '../support/cli.js';
import { makeHome, writeFiles } from '../support/home.js';
import { codeBlocks } from '../support/manual.js';
import { eventually, findProgram, freePort, launch, needs, tempDir, times } from '../support/processes.js';

describeOn([REDIS], "two nodes behind the manual's nginx @slow", (backend) =>
  it('fail no request while they are restarted in turn under load', async function () {
    needs(this, 'nginx');
    this.timeout(120_000);
    const dir = tempDir();
    const port = await freePort();
    const ports = [await freePort(), await freePort()];
    const home = makeHome({ settings: { ...(await backend.settings()), issuer: `http://127.0.0.1:${port}` } });
    const start = (at) => serve(home, { MENSHEN_PORT: ports[at] });
    const nodes = [await start(0), await start(1)];
    const site = codeBlocks('docs/operations.md', 'nginx')[1]
      .replace(/10\.0\.0\.(\d):3000/g, (_, node) => `127.0.0.1:${ports[node - 1]}`)
      .replace('listen 8080', `listen 127.0.0.1:${port}`);
    const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${dir};`);
    writeFiles(dir, {
      'nginx.conf': `daemon off; master_process off; pid pid; events {} http { access_log off; ${paths.join('')} ${site} }`,
    });
    const nginx = launch(findProgram('nginx'), ['-p', dir, '-c', 'nginx.conf', '-e', 'stderr']);
    const api = apiAt(`http://127.0.0.1:${port}`);
    await eventually(async () => ok(await api.call('/readyz')));

    const statuses = [];
    let isRestarting = true;
    const load = times(8, async () => {
      while (isRestarting) statuses.push((await api.token({ grant_type: 'client_credentials' })).status);
    });
    try {
      for (const at of [0, 1, 0, 1]) {
        const before = statuses.length;
        await eventually(() => statuses.length > before + 100);
        expect(await nodes[at].stop()).to.equal(0);
        nodes[at] = await start(at);
      }
    } finally {
      isRestarting = false;
      await load;
      await Promise.all([nginx, ...nodes].map((one) => one.stop()));
    }
    expect(
      statuses.filter((status) => status !== 200),
      nginx.stderr.replace(/.*refused.*\n/g, ''),
    ).to.eql([]);
  }),
);

describe('a request that comes before the server is ready', () => {
  for (const [outcome, status, settle] of [
    ['is answered once it is', 200, (listener) => listener.serve((_request, response) => response.end())],
    ['gets 503 if it never is', 503, (listener) => listener.close()],
  ]) {
    it(outcome, async () => {
      const listener = await bind('127.0.0.1', 0);
      const answer = fetch(`http://127.0.0.1:${listener.port}`, { headers: { connection: 'close' } });
      expect(await Promise.race([answer, new Promise((resolve) => setTimeout(resolve, 200, 'waits'))])).to.equal(
        'waits',
      );
      await settle(listener);
      expect((await answer).status).to.equal(status);
      if (status === 200) await listener.close();
    });
  }
});
