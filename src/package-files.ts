import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

const require = createRequire(import.meta.url);
const root = dirname(require.resolve('menshen/package.json'));

/** Menshen's version, from its package.json. */
export const VERSION: string = require('menshen/package.json').version;

/** The path of a file that ships with Menshen, whether this code runs from `src` or from `dist`. */
export const packageFile = (...path: string[]) => join(root, ...path);
