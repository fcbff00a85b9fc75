import { spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { chmodSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const PACKAGES = {
  'redis-server': 'redis-server',
  postgres: 'postgresql',
  mariadbd: 'mariadb-server',
  chromium: 'chromium',
  nginx: 'nginx-light',
  slapd: 'slapd',
  openssl: 'openssl',
};

const scratch = mkdtempSync(join(tmpdir(), 'menshen-test-'));
// PostgreSQL will not run as root, and its user has to reach its folder.
chmodSync(scratch, 0o755);
const running = new Set();
const cleanUps = [];

process.on('exit', () => {
  for (const child of running) child.kill('SIGKILL');
  rmSync(scratch, { recursive: true, force: true, maxRetries: 5 });
});

export const tempDir = () => mkdtempSync(join(scratch, 'dir-'));

export function findProgram(name) {
  const postgres = '/usr/lib/postgresql';
  const versions = existsSync(postgres) ? readdirSync(postgres).map((version) => join(postgres, version, 'bin')) : [];
  return [...process.env.PATH.split(delimiter), '/usr/sbin', ...versions]
    .map((dir) => join(dir, name))
    .find(existsSync);
}

/** Skips the suite or test, or with CI=true fails it. */
export function lacking(context, what, debianPackage) {
  const message = `${what} is not installed: apt-get install ${debianPackage}`;
  if (process.env.CI === 'true') throw new Error(message);
  console.log(`    skipped, because ${message}`);
  context.skip();
}

export function needs(context, ...programs) {
  for (const program of programs) if (!findProgram(program)) lacking(context, program, PACKAGES[program]);
}

const portsGiven = new Set();
/** Each worker has a thousand of its own, below those that the system hands out: a port must stay free until it is bound. */
const FIRST_PORT = 20_000 + (Number(process.env.MOCHA_WORKER_ID ?? 9) % 10) * 1000;

export async function freePort() {
  const port = FIRST_PORT + randomInt(1000);
  if (portsGiven.has(port)) return freePort();
  portsGiven.add(port);
  const server = createServer().listen(port, '127.0.0.1');
  try {
    await once(server, 'listening');
  } catch (error) {
    if (error.code === 'EADDRINUSE') return freePort();
    throw error;
  }
  await once(server.close(), 'close');
  return port;
}

/** Calls `check` until it gives something truthy without throwing. */
export async function eventually(check, seconds = 15) {
  for (const deadline = performance.now() + seconds * 1000; ; await sleep(50)) {
    try {
      const result = await check();
      if (result) return result;
      throw new Error(`still not so after ${seconds} s: ${check}`);
    } catch (error) {
      if (performance.now() > deadline) throw error;
    }
  }
}

export const times = (n, make) => Promise.all(Array.from({ length: n }, (_, index) => make(index)));

export function launch(program, args, options = {}) {
  const child = spawn(program, args, options);
  const handle = { child, stdout: '', stderr: '', exited: once(child, 'close').then(([code]) => code) };
  for (const stream of ['stdout', 'stderr']) {
    child[stream]?.setEncoding('utf8').on('data', (text) => {
      handle[stream] += text;
    });
  }
  running.add(child);
  child.on('close', () => running.delete(child));
  handle.stop = (signal = 'SIGTERM') => {
    child.kill(signal);
    child.kill('SIGCONT');
    return handle.exited;
  };
  return handle;
}

/** A signal is only on its way when `kill` returns, and the process's other threads may still answer a request. */
export async function freeze(pid) {
  process.kill(pid, 'SIGSTOP');
  const stateOf = (thread) => readFileSync(`/proc/${pid}/task/${thread}/stat`, 'utf8').match(/\) (\w)/)[1];
  if (existsSync('/proc'))
    await eventually(() => readdirSync(`/proc/${pid}/task`).every((thread) => stateOf(thread) === 'T'));
}

export async function run(program, args, { input, ...options } = {}) {
  const handle = launch(program, args, options);
  handle.child.stdin.on('error', () => {}).end(input);
  const code = await handle.exited;
  return { code, stdout: handle.stdout, stderr: handle.stderr };
}

/** A function that calls `make` the first time, and gives the same result from then on. */
export function onlyOnce(make) {
  let made;
  return () => {
    made ??= make();
    return made;
  };
}

/** Starts something the first time it is asked for, and stops it after the last test. */
export const shared = (start) =>
  onlyOnce(async () => {
    const service = await start();
    cleanUps.push(() => service.stop());
    return service;
  });

export const stopShared = () => Promise.all(cleanUps.map((stop) => stop()));
