import { symlinkSync } from 'node:fs';
import { expect } from 'chai';
import { ROOT } from '../support/cli.js';
import { writeFiles } from '../support/home.js';
import { run, tempDir } from '../support/processes.js';

const PREAMBLE = `
import type { Api } from '${ROOT}dist/src/console/api.js';
import { changesIn } from '${ROOT}dist/src/console/fields.js';
import { pick } from '${ROOT}dist/src/console/page.js';
declare const api: Api;
const path = { id: '1' };`;

/** Each is compiled as a file of its own. */
const CALLS = {
  right: `(await api.changeUser({ path, body: changesIn({}, { locked: 'flag' }) })).username.trim();`,
  unknownOperation: `await api.listPeople();`,
  noPath: `await api.getUser();`,
  partOfPath: `await api.unlinkIdentity({ path });`,
  unknownQuery: `await api.searchUsers({ query: pick({}, 'q', 'tenant') });`,
  needlessQuery: `await api.listTenants({ query: pick({}, 'tenant_id') });`,
  unknownInput: `await api.changeUser({ path, body: changesIn({}, { locked: 'flag', nickName: 'text' }) });`,
  wrongKindOfInput: `await api.changeUser({ path, body: changesIn({}, { locked: 'text' }) });`,
  unknownField: `(await api.getUser({ path })).userName;`,
};

describe("the compiler's check of the console's calls to the admin API", () => {
  let errors;
  const errorsIn = (name) => errors.filter((line) => line.startsWith(`${name}.mts`)).join('\n');

  before(async () => {
    const sources = Object.entries(CALLS).map(([name, call]) => [`${name}.mts`, `${PREAMBLE}\n${call}`]);
    const files = Object.fromEntries(sources);
    const project = writeFiles(tempDir(), files);
    symlinkSync(`${ROOT}node_modules`, `${project}/node_modules`);
    const options = ['--noEmit', '--strict', '--module', 'nodenext', '--skipLibCheck', '--types', 'node'];
    const { stdout } = await run(`${ROOT}node_modules/.bin/tsc`, [...options, ...Object.keys(files)], { cwd: project });
    // The lines that explain an error are indented.
    errors = stdout.split(/\n(?! )/);
  });

  it('accepts a call that is right', () => {
    expect(errorsIn('right')).to.equal('');
  });

  it('refuses an operation that does not exist', () => {
    expect(errorsIn('unknownOperation')).to.include('listPeople');
  });

  it('refuses a call that gives no path parameters', () => {
    expect(errorsIn('noPath')).to.include('Expected 1 arguments');
  });

  it('refuses a call that lacks one of its path parameters', () => {
    expect(errorsIn('partOfPath')).to.include('providerId');
  });

  it('refuses a query parameter that the operation does not take', () => {
    expect(errorsIn('unknownQuery')).to.include('tenant');
  });

  it('refuses a query for an operation that takes none', () => {
    expect(errorsIn('needlessQuery')).to.include('tenant_id');
  });

  it('refuses a form with an input that the operation does not take', () => {
    expect(errorsIn('unknownInput')).to.include('nickName');
  });

  it('refuses a form with an input of the wrong kind', () => {
    expect(errorsIn('wrongKindOfInput')).to.include('locked');
  });

  it('refuses to read a field that the answer does not have', () => {
    expect(errorsIn('unknownField')).to.include('userName');
  });
});
