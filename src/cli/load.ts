import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);

/**
 * Loads a module of the build by its path from this folder, as `import` does. Where Node can `require` an ES module, it
 * does that: reading hundreds of files one after another takes less time than handing each to another thread.
 */
export const load = async <Module>(path: string): Promise<Module> =>
  process.features.require_module ? require(path) : import(path);
