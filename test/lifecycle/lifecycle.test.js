import { expect } from 'chai';
import { useWechat } from '../stand-ins/wechat.js';
import { describeOn, REDIS, SQLITE } from '../support/backends.js';
import { UNTHROTTLED, useServer } from '../support/server.js';
import { useSlapd } from '../support/slapd.js';
import { CREDENTIALS } from './credentials/index.js';
import { DIRECTORY_EVENTS, EVENTS } from './events.js';
import { createScene, DIRECTORY_TENANT } from './scene.js';
import { readCells } from './table.js';

const CELLS = readCells();

/** A copy for each route, since a route may use one up, and a refusal may end its family. */
async function obtainAll({ holders }) {
  const trials = [];
  for (const [{ column, name, get, routes }, holder] of holders) {
    for (const [route, attempt] of Object.entries(routes)) {
      const held = await get(holder);
      const label = name ? `${name}, ${route}` : route;
      trials.push({ column, label, run: (expected) => attempt(holder, held, expected) });
    }
  }
  return trials;
}

describe('the tables of "When things change"', () => {
  it('have one cell for each event and credential that is tested, and no other', () => {
    const columns = [...new Set(CREDENTIALS.map(({ column }) => column))];
    const tested = Object.keys({ ...EVENTS, ...DIRECTORY_EVENTS }).flatMap((event) =>
      columns.map((column) => `${event}: ${column}`),
    );
    expect(CELLS.map(({ event, column }) => `${event}: ${column}`).sort()).to.eql(tested.sort());
  });
});

/** Tries every cell in the row of `event`. `openScene` gives the users and clients to whom it will happen. */
function testRow(event, happen, openScene) {
  let trials;
  before(async () => {
    const scene = await openScene();
    trials = await obtainAll(scene);
    await happen(scene);
  });

  for (const { column, expected } of CELLS.filter((cell) => cell.event === event)) {
    it(`${column}: ${expected}`, async () => {
      const inColumn = trials.filter((trial) => trial.column === column);
      expect(inColumn.length === 0, 'whether these users lack the credential').to.equal(expected === 'n/a');

      // Every route is tried, so that a failure shows which of them disagree.
      const faults = [];
      for (const { label, run } of inColumn)
        await run(expected).catch((error) => faults.push(`${label}: ${error.message}`));
      if (faults.length > 0) expect.fail(faults.join('\n'));
    });
  }
}

function testTables(backend) {
  const wechat = useWechat();
  const serverOptions = (more) => ({
    backend,
    mail: true,
    settings: {
      ...UNTHROTTLED,
      scanSignIn: true,
      account: { selfDelete: true },
      anonymous: { perIpPerMinute: 10_000 },
      lockout: { failuresPerAddress: 10_000 },
      providers: { weixin: wechat.settings() },
      ...more,
    },
  });

  describe('for local users', () => {
    const server = useServer(serverOptions);
    for (const [event, happen] of Object.entries(EVENTS))
      describe(event, () => testRow(event, happen, () => createScene(server, CREDENTIALS)));
  });

  describe("for a directory's users @slow", () => {
    const slapd = useSlapd();
    const credentials = CREDENTIALS.filter(({ needsLocalPassword }) => !needsLocalPassword);
    for (const [event, happen] of Object.entries(DIRECTORY_EVENTS)) {
      describe(event, () => {
        const ldap = { tenant: DIRECTORY_TENANT, attributes: { mobile: 'mobile' } };
        const server = useServer(() => serverOptions({ ldap: slapd.settings(ldap) }));
        testRow(event, happen, () => createScene(server, credentials, slapd));
      });
    }
  });
}

// The tables take thousands of requests, which cost about half as much on Redis.
describeOn([REDIS], 'when things change', testTables);
describeOn([SQLITE], 'when things change @slow', testTables);
