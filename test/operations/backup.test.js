import { cpSync, statSync } from 'node:fs';
import { expect } from 'chai';
import { ok } from '../support/api.js';
import { describeOn, POSTGRES, readySettings } from '../support/backends.js';
import { cliFails, cliJson } from '../support/cli.js';
import { makeHome } from '../support/home.js';
import { tempDir, times } from '../support/processes.js';
import { useServer } from '../support/server.js';

describe('a backup that is made while the server works', () => {
  const server = useServer();
  const file = `${tempDir()}/copy.sqlite`;
  let tokens;
  let answersMeanwhile;
  before(async () => {
    tokens = await server.signedIn();
    [answersMeanwhile] = await Promise.all([
      times(90, () => server.password(tokens.user.username)),
      cliJson(server.home, ['backup', file]),
    ]);
  });

  it('makes no sign-in fail', () => {
    for (const answer of answersMeanwhile) ok(answer);
  });

  it('can be read by its owner alone', () => {
    expect(statSync(file).mode & 0o777).to.equal(0o600);
  });

  it('is not overwritten by the next one', async () => {
    expect(await cliFails(server.home, ['backup', file])).to.include('already exists');
  });

  describe('in a new home', () => {
    const restored = useServer(() => {
      const home = makeHome();
      cpSync(file, `${home}/data/menshen.sqlite`);
      cpSync(`${server.home}/data/secret`, `${home}/data/secret`);
      return { home };
    });

    it('has the tokens', async () => {
      ok(await restored.me(tokens.access_token));
    });

    it('has the users', async () => {
      ok(await restored.password(tokens.user.username));
    });

    it('has the signing keys', async () => {
      expect(ok(await restored.call('/oauth/jwks'))).to.eql(ok(await server.call('/oauth/jwks')));
    });
  });
});

describeOn([POSTGRES], 'the backup command', (backend) => {
  it("points to the database's own tool", async () => {
    expect(
      await cliFails(makeHome({ settings: await readySettings(backend) }), ['backup', `${tempDir()}/x`]),
    ).to.include('pg_dump');
  });
});
