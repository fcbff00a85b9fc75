import { expect } from 'chai';
import { ok } from '../support/api.js';
import { DATABASES, describeOn } from '../support/backends.js';
import { useAdminServer } from './support.js';

describeOn(DATABASES, 'users with thousands of authorities', (backend) => {
  const events = [];
  const server = useAdminServer({ backend, hooks: { onEvent: (event) => events.push(event) } });
  const authorities = Array.from({ length: 5000 }, (_, index) => `permission:${index}`).sort();
  const ids = [];
  before(async () => {
    for (const username of ['heavy1', 'heavy2', 'heavy3', 'heavy4', 'heavy5', 'heavy']) {
      ids.push(ok(await server.admin('POST /users', { username, authorities }, server.branch), 201).id);
    }
  });

  async function idsByPage(query) {
    const pages = [];
    for (let cursor = ''; cursor !== null; ) {
      const { items, next_cursor } = ok(await server.admin(`GET /users?${query}&cursor=${cursor}`));
      pages.push(items.map(({ id }) => id));
      cursor = next_cursor;
    }
    return pages;
  }

  it('come a few to a page', async () => {
    expect(await idsByPage('q=heav')).to.eql([ids.slice(0, 4), ids.slice(4)]);
  });

  it('come a few to a page beside a whole name', async () => {
    expect(await idsByPage('q=heavy')).to.eql([[...ids.slice(0, 4), ids[5]], [ids[4]]]);
  });

  it('are stored in the audit trail with the start of the list, and its length', async () => {
    const [{ details }] = ok(await server.admin(`GET /audit?user_id=${ids[0]}`)).items;
    expect(details.authorities_count).to.equal(5000);
    expect(details.authorities).to.have.length.within(500, 1500);
  });

  it('reach the onEvent hook whole', () => {
    expect(events.find(({ user_id }) => user_id === ids[0]).details.authorities).to.eql(authorities);
  });
});
