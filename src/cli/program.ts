import { setFlagsFromString } from 'node:v8';
import { Command } from 'commander';
import { VERSION } from '../package-files.ts';
import { describeFailure } from './failure.ts';
import { load } from './load.ts';

/**
 * After a burst of slow requests, V8 would take the objects of every request for long-lived ones, and from then on spend much of
 * its time collecting them. docs/performance.md has the figures. A program that calls `createServer` sets its own flags.
 */
function tuneGarbageCollector(): void {
  setFlagsFromString('--no-allocation-site-pretenuring');
}

/** Runs one command line, and gives its exit code. */
export async function runProgram(args: string[]): Promise<number> {
  const program = new Command('menshen')
    .description('An OAuth2 and OpenID Connect provider')
    .version(VERSION)
    .option('--home <dir>', 'the folder that holds config/ and data/ (default: MENSHEN_HOME, else the current one)')
    .option('--json', 'print data as JSON')
    .configureHelp({ showGlobalOptions: true });

  program
    .command('serve')
    .description('run the server; in a new home, run init first')
    .action(async (_options, command) => {
      tuneGarbageCollector();
      const { serve } = await load<typeof import('./serve.ts')>('./serve.js');
      await serve(command);
    });

  // The server starts sooner if the other commands are not loaded.
  if (args[0] !== 'serve') {
    const { addCommands } = await load<typeof import('./commands.ts')>('./commands.js');
    addCommands(program);
  }

  try {
    await program.parseAsync(args, { from: 'user' });
    return 0;
  } catch (error) {
    process.stderr.write(`${describeFailure(error)}\n`);
    return 1;
  }
}
