import { parseJsonc } from '../config/jsonc.ts';
import type { ViewFiles } from './files.ts';

/** The texts of the pages and the mail in one language. A text that the language lacks is the English one. */
export interface Language {
  /** The name of its file in views/locales, such as `zh-CN`. */
  tag: string;
  has(key: string): boolean;
  /** Gives the text for a key, with each `{name}` filled in. It is plain text, which the templates escape. */
  t(key: string, values?: Record<string, unknown>): string;
}

const LOCALE_FILE = /^locales\/([\w-]+)\.json$/;

/** The `zh` of `zh-CN`. */
const primarySubtag = (tag: string) => tag.toLowerCase().split(/[-_]/)[0];

/** Lists the languages that have a file in views/locales. */
export function languageTags(files: ViewFiles): string[] {
  const tags = [...files.keys()].map((name) => name.match(LOCALE_FILE)?.[1]);
  return tags.filter((tag) => tag !== undefined);
}

function toLanguage(tag: string, texts: Map<string, string>): Language {
  return {
    tag,
    has: (key) => texts.has(key),
    t(key, values = {}) {
      const text = texts.get(key) ?? key;
      return text.replace(/\{(\w+)\}/g, (placeholder, name) => String(values[name] ?? placeholder));
    },
  };
}

/** Finds the language with exactly this tag, or else another variant of the same language. */
function findClosest(languages: Language[], wanted: string): Language | undefined {
  const exact = languages.find(({ tag }) => tag.toLowerCase() === wanted.toLowerCase());
  return exact ?? languages.find(({ tag }) => primarySubtag(tag) === primarySubtag(wanted));
}

/** Loads all languages, and gives the function that picks the first of the wanted ones that exists, or else English. */
export function loadLanguages(files: ViewFiles, hasOwnViews: boolean): (wanted: string[]) => Language {
  // The strict parser would add a twentieth to the time to start, and only an operator's files need it.
  const parse = hasOwnViews ? parseJsonc : (text: string) => JSON.parse(text);

  /** The operator's texts come after the built-in ones, and so replace them. */
  function readTexts(tag: string): [key: string, text: string][] {
    const name = `locales/${tag}.json`;
    const versions = files.get(name) ?? [];
    return versions.flatMap((version) => {
      const texts = parse(new TextDecoder().decode(version), name);
      return Object.entries<string>(texts ?? {});
    });
  }

  const englishTexts = readTexts('en');
  const english = toLanguage('en', new Map(englishTexts));
  const languages = languageTags(files).map((tag) => {
    if (tag === 'en') return english;
    return toLanguage(tag, new Map([...englishTexts, ...readTexts(tag)]));
  });

  return function pickLanguage(wanted) {
    for (const tag of wanted) {
      const language = findClosest(languages, tag);
      if (language) return language;
    }
    return english;
  };
}
