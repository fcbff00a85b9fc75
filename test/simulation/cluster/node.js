import { once } from 'node:events';
import { MAIN } from '../../support/cli.js';
import { eventually, launch } from '../../support/processes.js';
import { STRUCK } from './headers.js';

const SABOTEUR = new URL('saboteur.js', import.meta.url).href;

/** One `menshen serve` with the saboteur in it, which can be killed and started again. */
export async function startNode(home) {
  let server;
  const node = { url: undefined };

  async function start() {
    const args = ['--import', SABOTEUR, MAIN, 'serve', '--home', home];
    server = launch(process.execPath, args, { stdio: ['ignore', 'pipe', 'pipe', 'ipc'] });
    const port = () => server.stdout.match(/"port":(\d+),"msg":"Menshen is listening/)?.[1];
    await eventually(() => port() || server.child.exitCode !== null, 60);
    if (!port()) throw new Error(`A node did not start: ${server.stderr}`);
    node.url = `http://127.0.0.1:${port()}`;
  }

  /** Waits for a node that the saboteur has killed, and gives the call at which it died. */
  node.lastCall = async () => {
    await server.exited;
    return server.stderr.match(new RegExp(`${STRUCK} (.*)`))?.[1];
  };

  node.restart = async () => {
    await node.kill();
    await start();
  };

  /** Resolves once the node has no call to a store under way. */
  node.idle = async () => {
    server.child.send('idle?');
    await once(server.child, 'message');
  };

  /** The last errors in its log, which tell why it answered 500 or died. */
  node.errors = () => {
    const lines = server.stdout.split('\n').filter((line) => line.includes('"stack"'));
    return [...lines.slice(-2), server.stderr].join('\n');
  };

  node.kill = () => server.stop('SIGKILL');

  await start();
  return node;
}
