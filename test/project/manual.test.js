import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import { settingsSchema } from '../../src/config/settings.ts';
import { EVENT_TYPES } from '../../src/values/event-types.ts';
import { cli, ROOT } from '../support/cli.js';
import { codeBlocks, readDoc } from '../support/manual.js';
import { run, tempDir } from '../support/processes.js';

const schemaOf = (name) => JSON.parse(readDoc(`config/${name}.schema.json`));
/** The first two cells of each table row that starts with a name. */
const rowsOf = (page) =>
  [...readDoc(page).matchAll(/^\| `([^`]+)` \| ([^|]*?) ?\|/gm)].map(([, name, second]) => [name, second]);
const shown = (value) => (value === undefined ? '' : `\`${JSON.stringify(value)}\``);

describe('the manual', () => {
  it('has JSON Schemas that are up to date (npm run schemas)', async () => {
    const dir = tempDir();
    await run(process.execPath, [`${ROOT}config/write-schemas.js`, dir]);
    for (const name of ['menshen', 'clients'])
      expect(JSON.parse(readFileSync(`${dir}/${name}.schema.json`))).to.eql(schemaOf(name));
  });

  it('lists every setting with its default, and no other', () => {
    const defaults = settingsSchema.parse({});
    const expected = Object.entries(schemaOf('menshen').properties).flatMap(([key, { properties }]) =>
      properties
        ? Object.keys(properties).map((inner) => [`${key}.${inner}`, shown(defaults[key][inner])])
        : [[key, shown(defaults[key])]],
    );
    expect(rowsOf('docs/settings.md')).to.have.deep.members(expected.filter(([key]) => key !== '$schema'));
  });

  it('lists every key of a client with its default', () => {
    const keys = Object.entries(schemaOf('clients').items.properties);
    for (const [key, property] of keys) {
      expect(readDoc('docs/clients.md')).to.include(`\`${key}\``);
      if ('default' in property) expect(rowsOf('docs/clients.md')).to.deep.include([key, shown(property.default)]);
    }
    expect(keys.map(([key]) => key)).to.include.members(
      rowsOf('docs/clients.md').flatMap(([key]) => (key.includes('.') ? [] : key)),
    );
  });

  it('lists every key of each sender and provider', () => {
    const { sms, providers } = schemaOf('menshen').properties;
    const schemasByPage = {
      'docs/sign-in.md': sms.properties.sender,
      'docs/providers.md': providers.additionalProperties,
    };
    for (const [page, { oneOf }] of Object.entries(schemasByPage)) {
      for (const { properties } of oneOf)
        for (const key of [properties.type.const, ...Object.keys(properties)])
          expect(readDoc(page)).to.include(`\`${key}\``);
    }
  });

  it('lists every command', async () => {
    async function under(...path) {
      const { stdout } = await cli(tempDir(), [...path, '--help']);
      return stdout.split('Commands:')[1]?.match(/(?<=^ {2})(?!help)[a-z][a-z-]*/gm);
    }
    const expand = async (group) => (await under(group))?.map((name) => `${group} ${name}`) ?? [group];
    const commands = [];
    // One at a time, so that one process runs them all.
    for (const group of await under()) commands.push(...(await expand(group)));
    expect(commands).to.include.members(['serve', 'users import', 'keys rotate']);
    for (const command of commands) expect(readDoc('docs/commands.md')).to.include(`\`${command}`);
  });

  it('lists every kind of event', () => {
    for (const type of EVENT_TYPES) expect(readDoc('docs/admin.md')).to.include(`\`${type}\``);
  });

  it('names every folder of the code in the architecture', () => {
    const foldersIn = (top) =>
      readdirSync(ROOT + top, { withFileTypes: true }).flatMap((entry) =>
        entry.isDirectory() ? `${top}/${entry.name}` : [],
      );
    for (const folder of ['src', 'src/oauth', 'adapters'].flatMap(foldersIn))
      expect(readDoc('docs/architecture.md')).to.include(`\`${folder}\``);
  });

  const pages = [...readdirSync(ROOT), ...readdirSync(`${ROOT}docs`).map((name) => `docs/${name}`)].filter((name) =>
    name.endsWith('.md'),
  );

  it('has no broken link', () => {
    const anchorsOf = (page) =>
      readDoc(page)
        .match(/(?<=^#+ ).*/gm)
        .map((title) =>
          title
            .toLowerCase()
            .replace(/[^\p{L}\p{N} -]/gu, '')
            .replaceAll(' ', '-'),
        );
    for (const page of pages) {
      for (const [, path, anchor] of readDoc(page).matchAll(/(?:\]\(|src=")(?!https?:|\/)([^)#"]*)#?([^)"]*)/g)) {
        const target = path ? join(dirname(page), path) : page;
        expect(existsSync(ROOT + target), `${page}: ${path}`).to.equal(true);
        // The package has the manual, and neither sources nor tests.
        expect(target, page).not.to.match(/^(src|adapters|test|bench)\//);
        if (anchor) expect(anchorsOf(target), page).to.include(anchor);
      }
    }
  });

  it('names no file that is missing', () => {
    for (const page of pages) {
      for (const [path] of readDoc(page).matchAll(/(?<=`)(src|adapters|test|bench)\/[\w./-]+(?=`)/g))
        expect(existsSync(ROOT + path), `${page}: ${path}`).to.equal(true);
    }
  });

  for (const page of ['README', 'docs/first-steps', 'docs/your-own-app', 'docs/migrating-from-spring']) {
    it(`has the same examples, names, sections and rows in the Chinese ${page}`, () => {
      const outline = (path) => ({
        examples: codeBlocks(path, '\\w+'),
        names: [
          ...new Set(
            readDoc(path)
              .replace(/^```.*?^```$/gms, '')
              .match(/`[^`]+`/g),
          ),
        ].sort(),
        lines: readDoc(path).match(/^(#+|\||-|\d\.) /gm),
      });
      expect(outline(`${page}.zh-CN.md`)).to.eql(outline(`${page}.md`));
    });
  }
});
