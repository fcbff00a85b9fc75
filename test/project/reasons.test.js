import { expect } from 'chai';
import { ADMIN_REASONS, APP_REASONS } from '../../src/refusal-reasons.ts';
import { readDoc } from '../support/manual.js';

/** Names in the table that are members of an answer, and no reasons. */
const MEMBERS = ['mfaToken', 'methods', 'signupTicket', 'profile', 'error'];

/** The reasons for which the table says "the same" as the error, or tells readers to go by the error. */
const SAME_AS_ERROR = ['insufficient_user_authentication', 'server_error', 'invalid_client'];

/** The reasons in the second column of a page's table of refusals. */
function reasonsIn(page) {
  const [, table] = readDoc(page).match(/^\| Status, `error` \| `reason` \|\n(.*?)\n(?!\|)/ms);
  const cells = table.split('\n').map((row) => row.split('|')[2]);
  const names = [...cells.join(' ').matchAll(/`(\w+)`/g)].map(([, name]) => name);
  return [...new Set(names)].filter((name) => !MEMBERS.includes(name));
}

describe("the manual's tables of refusals", () => {
  it('list exactly the reasons that apps can be given', () => {
    expect([...reasonsIn('docs/grants.md'), ...SAME_AS_ERROR]).to.have.members([...APP_REASONS]);
  });

  it("list exactly the admin API's further reasons", () => {
    expect(reasonsIn('docs/admin.md')).to.have.members([...ADMIN_REASONS]);
  });
});
