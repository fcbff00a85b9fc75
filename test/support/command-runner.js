// A process that runs the built commands one after another. Loading them anew for each took a third of the tests' time.
import { Readable } from 'node:stream';
import { runProgram } from '../../dist/src/cli/program.js';

let output;
for (const name of ['stdout', 'stderr']) {
  process[name].write = (chunk, ...more) => {
    output[name] += chunk;
    more.find((one) => typeof one === 'function')?.();
    return true;
  };
}

// commander exits by itself after its help, and after a mistake in the arguments.
const { exit } = process;
process.on('disconnect', () => exit());
process.exit = (code) => {
  output.ended ??= { code, stderr: output.stderr };
  throw new Error('exited');
};

const usualEnv = process.env;
const usualCwd = process.cwd();
const realNow = Date.now;

process.on('message', async ({ args, input, env, cwd, secondsAhead = 0 }) => {
  Date.now = () => realNow() + secondsAhead * 1000;
  process.env = { ...usualEnv, ...env };
  process.chdir(cwd ?? usualCwd);
  output = { stdout: '', stderr: '' };
  Object.defineProperty(process, 'stdin', {
    configurable: true,
    value: Readable.from(input === undefined ? [] : [input]),
  });
  const code = await runProgram(args);
  const { stdout, stderr, ended } = output;
  process.send({ code, stdout, stderr, ...ended });
});
