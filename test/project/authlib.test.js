import { existsSync } from 'node:fs';
import { expect } from 'chai';
import { ROOT } from '../support/cli.js';
import { CALLBACK, PASSWORD, webClient } from '../support/home.js';
import { lacking, run } from '../support/processes.js';
import { UNTHROTTLED, useServer } from '../support/server.js';

// Debian's own, which is the one that sees Debian's packages.
const PYTHON = '/usr/bin/python3';
const SECRET = 'a+b/c=d%e';

describe("Python's Authlib", () => {
  const grant_types = ['authorization_code', 'refresh_token', 'password', 'client_credentials'];
  const server = useServer({
    settings: UNTHROTTLED,
    clients: [webClient('python', { client_secret: SECRET, grant_types })],
  });

  let user;
  let seen;
  before(async function () {
    const isInstalled = existsSync(PYTHON) && (await run(PYTHON, ['-c', 'import authlib, requests'])).code === 0;
    if (!isInstalled) lacking(this, 'Authlib', 'python3-authlib python3-requests');

    user = await server.addUser();
    const env = { AUTHLIB_INSECURE_TRANSPORT: '1', LC_ALL: 'C.UTF-8' };
    const { code, stdout, stderr } = await run(
      PYTHON,
      [`${ROOT}test/project/authlib_client.py`, server.issuer, CALLBACK, SECRET, user.username, PASSWORD],
      { env },
    );
    expect(code, stderr).to.equal(0);
    seen = JSON.parse(stdout);
  });

  it('signs a user in', () => expect(seen.sub).to.equal(user.id));
  it('reads userinfo', () => expect(seen.userinfo).to.equal(user.username));
  it('inspects a token', () => expect(seen.active).to.equal(true));
  it('revokes a token', () => expect(seen.after_revoking).to.equal(401));
  it('uses the password grant', () => expect(seen.password).to.equal(user.username));
  it('gets a token of its own', () => expect(seen.own_token).to.equal('Bearer'));
});
