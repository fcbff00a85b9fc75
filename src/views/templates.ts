import { Eta, type TemplateFunction } from 'eta';
import { SetupError } from '../errors.ts';
import type { ViewFiles } from './files.ts';

const EXTENSION = '.eta';
/** Eta's message goes on with the whole compiled source. */
const LINES_OF_MESSAGE = 3;

/**
 * Gives an Eta that knows each template by `@` and its path, as in `@parts/layout`. With an operator's `views`, all are
 * compiled at once, so that a mistake stops the start. Otherwise each is compiled at its first use.
 */
export function compileTemplates(files: ViewFiles, hasOwnViews: boolean): Eta {
  const eta = new Eta();

  function compile(name: string, source: Buffer | undefined): TemplateFunction {
    try {
      return eta.compile(new TextDecoder().decode(source));
    } catch (error) {
      const firstLines = (error as Error).message.split('\n').slice(0, LINES_OF_MESSAGE);
      throw new SetupError(`views: ${name}: ${firstLines.join(' ')}`);
    }
  }

  function load(name: string, source: Buffer | undefined): void {
    let compiled = hasOwnViews ? compile(name, source) : undefined;
    eta.loadTemplate(`@${name.slice(0, -EXTENSION.length)}`, (data, options) => {
      compiled ??= compile(name, source);
      return compiled.call(eta, data, options);
    });
  }

  for (const [name, versions] of files) {
    if (name.endsWith(EXTENSION)) load(name, versions.at(-1));
  }
  return eta;
}
