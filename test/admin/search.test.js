import { expect } from 'chai';
import { ok, refused } from '../support/api.js';
import { DATABASES, describeOn } from '../support/backends.js';
import { cliJson } from '../support/cli.js';
import { writeFiles } from '../support/home.js';
import { useAdminServer } from './support.js';

/** More users than a first page looks through. Those with "wang" in their name are far apart. */
const NAMED = { 3: 'wang.early', 1100: 'wang', 1150: 'wang.late', 1190: 'xiaowang' };
const rows = Array.from({ length: 1200 }, (_, index) => {
  const id = index + 1;
  return `${id},${NAMED[id] ?? `person${id}`},${13_900_000_000 + id},Mail${id}@example.com`;
});

describeOn(DATABASES, 'searching many users', (backend) => {
  const server = useAdminServer({ backend });
  before(async () => {
    writeFiles(server.home, { 'users.csv': ['id,username,mobile,email', ...rows].join('\n') });
    await cliJson(server.home, ['users', 'import', `${server.home}/users.csv`]);
  });

  async function pagesFor(query, caller) {
    const pages = [];
    for (let cursor = ''; cursor !== null; ) {
      const params = new URLSearchParams({ ...query, ...(cursor && { cursor }) });
      const { items, next_cursor } = ok(await server.admin(`GET /users?${params}`, undefined, caller));
      pages.push(items.map(({ id }) => id));
      cursor = next_cursor;
    }
    return pages;
  }

  it('finds a whole username, mobile or email on the first page', async () => {
    for (const q of ['WANG', '139 0000 1100', '008613900001100', 'Mail1100@example.com'])
      for (const limit of [1, 50]) expect((await pagesFor({ q, limit }))[0], q).to.include(1100);
  });

  it('finds each match once over all pages, whatever their size', async () => {
    expect(await pagesFor({ q: 'wang' })).to.eql([
      [3, 1100],
      [1150, 1190],
    ]);
    for (const limit of [1, 2, 3])
      expect((await pagesFor({ q: 'wang', limit })).flat()).to.have.members([3, 1100, 1150, 1190]);
  });

  it('applies the filters to a whole name too', async () => {
    expect((await pagesFor({ q: 'wang', state: 'disabled' })).flat()).to.eql([]);
  });

  it("finds no whole name outside the caller's tenant", async () => {
    expect((await pagesFor({ q: 'wang' }, server.branch)).flat()).to.eql([]);
  });

  it('refuses a malformed cursor', async () => {
    for (const cursor of ['rest-x', '1rest-2', '12rest-', 'rest-rest-1'])
      refused(await server.admin(`GET /users?q=wang&cursor=${cursor}`), 400, 'parameter_invalid');
  });
});
