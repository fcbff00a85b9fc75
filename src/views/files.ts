import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join, resolve, sep } from 'node:path';
import { SetupError } from '../errors.ts';
import { packageFile } from '../package-files.ts';

/** Each file's versions by its path within `views/`: the built-in one first, then the operator's. */
export type ViewFiles = Map<string, Buffer[]>;

const ASSET_OR_LOCALE = /^(assets|locales)\//;
const TEMPLATE = /^(parts\/|email\/|console\/)?[^/]+\.eta$/;

function isViewFile(name: string): boolean {
  const isHidden = name.includes('/.');
  return !isHidden && (ASSET_OR_LOCALE.test(name) || TEMPLATE.test(name));
}

/** The built-in folder, and then the operator's if the setting `views` names one. */
function viewFolders(home: string, views: string | null): string[] {
  const builtIn = packageFile('views');
  if (!views) return [builtIn];

  const own = resolve(home, views);
  if (!existsSync(own)) throw new SetupError(`views: there is no folder ${own}`);
  return [builtIn, own];
}

/** Reads all templates, texts and assets. That is done once, at start, so that no request can name a path on the disk. */
export function readViewFiles(home: string, views: string | null): ViewFiles {
  const files: ViewFiles = new Map();
  for (const folder of viewFolders(home, views)) {
    for (const path of readdirSync(folder, { recursive: true, encoding: 'utf8' })) {
      const name = path.replaceAll(sep, '/');
      const file = join(folder, path);
      if (!isViewFile(name) || !statSync(file).isFile()) continue;

      const earlierVersions = files.get(name) ?? [];
      files.set(name, [...earlierVersions, readFileSync(file)]);
    }
  }
  return files;
}
