#!/usr/bin/env node
import { runProgram } from './program.ts';

// EPIPE means that a reader such as `head` has seen enough, which is no failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) => process.exit(error.code === 'EPIPE' ? 0 : 1));

process.exitCode = await runProgram(process.argv.slice(2));

// A hook may hold a timer or a socket that would keep the process alive. So exit, once all output has been written.
process.stdout.write('', () => process.stderr.write('', () => process.exit()));
