import { resolve } from 'node:path';

/** The folder that holds config/ and data/: the one given, else MENSHEN_HOME, else the current folder. */
export const findHome = (given?: string) => resolve(given || process.env.MENSHEN_HOME || '.');
