import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { apiAt } from './api.js';
import { eventually, launch, run } from './processes.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const MAIN = `${ROOT}dist/src/cli/main.js`;

const idleRunners = [];

async function runInRunner(args, { input, env, cwd, secondsAhead }) {
  const runner =
    idleRunners.pop() ??
    launch(process.execPath, [`${ROOT}test/support/command-runner.js`], { stdio: ['ignore', 'ignore', 'pipe', 'ipc'] });
  const { child } = runner;
  const holds = [child, child.channel, child.stderr];
  for (const hold of holds) hold.ref();
  child.send({ args, input, env, cwd, secondsAhead });
  const [result] = await Promise.race([once(child, 'message'), runner.exited.then(() => [])]);
  if (!result) throw new Error(`menshen ${args.join(' ')} crashed: ${runner.stderr}`);
  for (const hold of holds) hold.unref();
  idleRunners.push(runner);
  return result;
}

/** Runs the built command in a process of its own, as `bin.menshen` does. */
const cliAlone = (home, args, { alone, env, ...options }) =>
  run(process.execPath, [MAIN, ...args, '--home', home], { env: { ...process.env, ...env }, ...options });

/** Node reads some variables only as it starts, and a runner's input is text. */
function needsOwnProcess({ alone, input, env = {}, cwd, secondsAhead, ...spawnOptions }) {
  const setsUpNode = Object.keys(env).some((name) => /^(NODE_|TZ$|LANG$|LC_)/.test(name));
  return alone || setsUpNode || Buffer.isBuffer(input) || Object.keys(spawnOptions).length > 0;
}

/**
 * Runs a command to its end, and gives its `code`, `stdout` and `stderr`. It runs in a process that has loaded the
 * program already, unless it needs a new one or `alone` is set. For a server that will start, use `serve`.
 * `secondsAhead` moves the command's clock, in a process that is not new.
 */
export function cli(home, args, options = {}) {
  return needsOwnProcess(options) ? cliAlone(home, args, options) : runInRunner([...args, '--home', home], options);
}

export async function cliJson(home, args, options) {
  const { code, stdout, stderr } = await cli(home, [...args, '--json'], options);
  expect(code, stderr).to.equal(0);
  return JSON.parse(stdout);
}

/** The message of a command that must fail plainly. */
export async function cliFails(home, args, options) {
  const { code, stdout, stderr } = await cli(home, args, options);
  expect(code, stdout).to.equal(1);
  expect(stderr).not.to.match(/^\s+at /m);
  return stderr;
}

/** `menshen serve` in a process of its own. */
export async function serve(home, env) {
  const server = launch(process.execPath, [MAIN, 'serve', '--home', home], { env: { ...process.env, ...env } });
  const started = () => server.stdout.match(/"port":(\d+),"msg":"Menshen is listening at ([^"]+)"/);
  await eventually(() => started() || server.child.exitCode !== null, 25);
  expect(started(), server.stderr).to.exist;
  const [, port, issuer] = started();
  return Object.assign(server, apiAt(`http://127.0.0.1:${port}`), { issuer, port: Number(port) });
}
