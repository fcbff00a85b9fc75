import { apiAt, ok } from '../../support/api.js';
import { PASSWORD } from '../../support/home.js';
import { times } from '../../support/processes.js';
import { createVisitor, signInOn } from '../../support/visitor.js';
import { makeSharedHome } from './home.js';
import { openJobs } from './jobs.js';
import { createNetwork, ISSUER, patiently } from './network.js';
import { startNode } from './node.js';

/** Two nodes on shared stores, and the operator's ways into them. They serve every sequence of a run. */
export async function startCluster({ stores, wechat, hasGrace, counts }) {
  const home = makeSharedHome({ stores, wechat, hasGrace });
  const nodes = await times(2, () => startNode(home));
  const jobs = await openJobs(home);
  const network = createNetwork(nodes, counts);
  const api = apiAt(ISSUER, network.send);

  const operator = ok(await patiently(() => api.token({ grant_type: 'client_credentials' }, { client: 'operator' })));

  /** `line` is a method and a path below /admin/api. The caller is the operator, unless `bearer` is another's token. */
  function admin(line, json, bearer = operator.access_token) {
    const [method, path] = line.split(' ');
    return api.call(`/admin/api${path}`, { method, json, bearer });
  }

  /** Adds a record to the scene. A 409 means that an earlier try, which got 503, has added it. */
  async function add(path, json) {
    const answer = await patiently(() => admin(`POST ${path}`, json));
    if (answer.status !== 409) ok(answer, 201);
  }

  const newBrowser = () => createVisitor({ send: network.send });

  async function signInToConsole() {
    await add('/users', { username: 'operator', password: PASSWORD, authorities: ['ROLE_ADMIN'] });
    const browser = newBrowser();
    const page = await patiently(() => browser.open(`${ISSUER}/admin`));
    await patiently(() => signInOn(page, { username: 'operator' }));
    return (path) => patiently(() => browser.open(`${ISSUER}/admin${path}`));
  }

  async function stop() {
    await Promise.all(nodes.map((node) => node.kill()));
    await jobs.close();
  }

  const openConsole = await signInToConsole();
  return { home, nodes, jobs, network, api, admin, add, newBrowser, openConsole, wechat, hasGrace, counts, stop };
}
