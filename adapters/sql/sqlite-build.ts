// Loading the sqlite3 driver, and building it from source where it does not load. Its installer takes a prebuilt binary
// without trying it, and that binary needs a newer glibc than many systems have.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { delimiter, dirname, join } from 'node:path';
import { SetupError } from '../../src/errors.ts';

const require = createRequire(import.meta.url);
const BINARY = join('build', 'Release', 'node_sqlite3.node');

/** How much of a failed build's output is shown. */
const MOST_ERROR_LINES = 3;
const LONGEST_ERROR_LINE = 200;

const LINUX_COMMANDS: [RegExp, string][] = [
  [/alpine/, 'apk add python3 make g++'],
  [/debian|ubuntu/, 'sudo apt-get install python3 make g++'],
  [/rhel|fedora|centos|amzn|anolis|openeuler/i, 'sudo yum install python3 make gcc-c++'],
  [/suse/, 'sudo zypper install python3 make gcc-c++'],
  [/arch/, 'sudo pacman -S python make gcc'],
];

/** The command that installs Python and a C++ compiler on this system. `osRelease` is the text of /etc/os-release. */
export function compilerCommand(platform: string, osRelease: string): string {
  if (platform === 'darwin') return 'xcode-select --install';
  if (platform === 'win32') {
    return 'winget install Python.Python.3.12\n  winget install Microsoft.VisualStudio.2022.BuildTools --override "--passive --wait --add Microsoft.VisualStudio.Workload.VCTools --includeRecommended"';
  }

  const idLines = osRelease.match(/^ID(_LIKE)?=.*/gm)?.join() ?? '';
  const known = LINUX_COMMANDS.find(([distributions]) => distributions.test(idLines));
  return known?.[1] ?? "(your system's packages of python3, make and g++)";
}

function cannotBuild(cause: string): SetupError {
  const osRelease = existsSync('/etc/os-release') ? readFileSync('/etc/os-release', 'utf8') : '';
  return new SetupError(`sqlite3 could not be built:
${cause}
It needs Python and a C++ compiler. Install them, and start again:
  ${compilerCommand(process.platform, osRelease)}
With "database" set to PostgreSQL or MySQL, Menshen needs neither.`);
}

/**
 * Finds node-gyp. npm's own suits this Node, and the one that sqlite3 brings along is left out where Node is too old
 * for it.
 */
function findNodeGyp(packageDir: string): string {
  const bin = dirname(process.execPath);
  const paths = [join(bin, '../lib/node_modules/npm'), join(bin, 'node_modules/npm'), packageDir];
  try {
    return process.env.npm_config_node_gyp ?? require.resolve('node-gyp/bin/node-gyp.js', { paths });
  } catch {
    throw cannotBuild('  node-gyp, which comes with npm, was not found.');
  }
}

/** The lines of node-gyp's output that say why it failed. */
function explainFailure(output: string, exitCode: number | null): string {
  const errors = output.split('\n').filter((line) => /error:|No such file|not found/i.test(line));
  if (errors.length === 0) return `  node-gyp ended with ${exitCode}.`;

  const shown = errors.slice(0, MOST_ERROR_LINES).map((line) => `  ${line.slice(0, LONGEST_ERROR_LINE)}`);
  return shown.join('\n');
}

async function compile(dir: string, nodeGyp: string): Promise<void> {
  const prefix = dirname(dirname(process.execPath));
  // Node's own headers, where it came with them, save a download that many servers cannot make.
  const headers = existsSync(join(prefix, 'include/node/node_api.h')) ? [`--nodedir=${prefix}`] : [];
  const PATH = dirname(process.execPath) + delimiter + process.env.PATH;
  const child = spawn(process.execPath, [nodeGyp, 'rebuild', '--jobs=max', '--loglevel=error', ...headers], {
    cwd: dir,
    env: { ...process.env, PATH },
    stdio: ['ignore', 'ignore', 'pipe'],
  });

  let output = '';
  child.stderr.setEncoding('utf8').on('data', (text) => {
    output += text;
  });
  const [exitCode] = await once(child, 'close');
  if (exitCode !== 0) throw cannotBuild(explainFailure(output, exitCode));
}

function makeBuildDirectory(packageDir: string): string {
  try {
    return mkdtempSync(join(packageDir, 'rebuild-'));
  } catch {
    throw new SetupError(`sqlite3 cannot be rebuilt, since ${packageDir} is not writable. As its owner, run there:
  npm_config_build_from_source=sqlite3 npm run install`);
  }
}

/** Builds in a copy and then moves the binary, so that two processes at once, or a killed one, leave nothing half made. */
async function rebuild(packageDir: string): Promise<void> {
  const copy = makeBuildDirectory(packageDir);
  try {
    for (const part of ['binding.gyp', 'deps', 'src']) {
      cpSync(join(packageDir, part), join(copy, part), { recursive: true });
    }
    await compile(copy, findNodeGyp(packageDir));
    mkdirSync(dirname(join(packageDir, BINARY)), { recursive: true });
    renameSync(join(copy, BINARY), join(packageDir, BINARY));
  } finally {
    rmSync(copy, { recursive: true, force: true });
  }
}

/** Loads the driver before knex asks for it, and rebuilds it if it does not load. */
export async function loadSqlite(): Promise<unknown> {
  try {
    return require('sqlite3');
  } catch (error) {
    const [firstLine] = (error as Error).message.split('\n');
    const cause = firstLine?.replace(/^\S+\.node: |\. Tried:$/g, '');
    process.stderr.write(
      `sqlite3 does not load on this machine (${cause}). Rebuilding it, once: this takes 2 to 5 minutes.\n`,
    );
  }
  await rebuild(dirname(require.resolve('sqlite3/package.json')));
  return require('sqlite3');
}
