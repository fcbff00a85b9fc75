import { Command } from 'commander';
import { findHome } from '../config/find-home.ts';
import { VERSION } from '../package-files.ts';
import { describeFailure } from './failure.ts';
import { load } from './load.ts';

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
      (await import('./runtime.ts')).tuneRuntime(findHome(command.optsWithGlobals().home));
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
